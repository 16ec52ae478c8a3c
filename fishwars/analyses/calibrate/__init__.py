"""Parameters solved for, so that steady states meet targets."""
