"""GEKKO: the problems that it is given, how it is run, and the polish of its answers."""
