"""A user's workbook is filled with results.

Its XML is edited in place, and only where a placeholder stands. A library that reads and writes the
whole workbook would drop what it does not know, such as text boxes and parts of charts.
"""
