"""A regime as a map from states to next states, and the compiled iteration of such maps."""
