"""One module for each verb, named after it, with a function `command` that returns a Reply.

Its docstring is the help. It imports the engine inside the function, to keep `--help` quick.
"""
