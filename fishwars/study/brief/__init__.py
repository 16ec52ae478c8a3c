"""The brief is a study's advice as data, apart from any layout.

Every figure and sentence is a `Term`: its `value` is the plain number or text, and its formula is
what a workbook writes. `build.brief_of` makes the brief, and `figures.figures_of` flattens it.
"""
