"""The one reader of users' tables, for scenarios and data series alike."""
