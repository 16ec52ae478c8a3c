"""The questions that can be put to a game, with one folder for each command.

In a command's folder, `api.py` has the public function, `command.py` the command-line options,
`result.py` what the function returns, and `report.py` its tables and figures. The other files
do the work. An `__init__.py` imports nothing, so that `--help` does not wait for SymPy.
"""
