"""The command `path` solves the time path of a regime from the start."""
