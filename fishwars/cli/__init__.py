"""Arguments, progress and exit codes. Nothing heavy is imported before a command runs."""
