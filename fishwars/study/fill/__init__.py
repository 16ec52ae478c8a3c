"""The command `fill` puts a study's results into a user's own workbook."""
