"""Open-loop paths: every coalition chooses its controls for all periods at the start."""
