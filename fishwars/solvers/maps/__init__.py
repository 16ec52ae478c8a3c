"""A regime as a map from this period's states to the next, and the iteration of such maps."""
