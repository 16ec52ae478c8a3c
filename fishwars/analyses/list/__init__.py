"""The command `list` shows the models and their parameters."""
