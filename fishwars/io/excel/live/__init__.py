"""Sheets that compute: each formula is written together with its value."""
