"""Questions put to a game, and their typed results."""
