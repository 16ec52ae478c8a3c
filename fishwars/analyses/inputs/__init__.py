"""The command `inputs` writes a model's parameters to a workbook that can be edited."""
