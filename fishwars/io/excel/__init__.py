"""Tables, charts and live formulas are written as an Excel workbook."""
