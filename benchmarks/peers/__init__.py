"""Scripts that a user would write by hand. None of them imports fishwars."""
