"""One reader serves all of users' tables, be they scenarios or data series."""
