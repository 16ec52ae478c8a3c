"""The command `coalitions` finds which agreements hold, and who must pay whom."""
