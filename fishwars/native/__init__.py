"""Machine code and what it runs on: tapes, compiled loops, and the cache that keeps them."""
