"""This layer derives a game's conditions, proves what it can, and translates them to NumPy."""
