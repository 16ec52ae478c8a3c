"""From a declared game to its conditions, and from those to numeric functions."""
