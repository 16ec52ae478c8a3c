"""The command `run` carries out a model's whole study and writes its workbook."""
