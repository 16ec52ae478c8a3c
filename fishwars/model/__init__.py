"""What a user declares: games, regimes and the values they are solved at."""
