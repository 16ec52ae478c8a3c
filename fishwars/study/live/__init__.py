"""The live sheets of a study hold formulas, and so follow edits to its inputs."""
