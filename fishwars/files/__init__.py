"""Finding and reading what users keep on disk."""
