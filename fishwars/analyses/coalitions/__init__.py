"""Which agreements hold, and who must pay whom."""
