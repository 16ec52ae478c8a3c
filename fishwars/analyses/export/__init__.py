"""The command `export` writes a game as a script that needs only GEKKO."""
