"""This folder eliminates variables and settles signs exactly, by polynomial algebra."""
