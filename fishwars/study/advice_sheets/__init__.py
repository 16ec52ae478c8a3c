"""The advice workbook lays out the brief, in a few sheets that a manager can print and forward."""
