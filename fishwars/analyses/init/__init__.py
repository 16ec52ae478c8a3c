"""The command `init` creates a workspace with one model to start from."""
