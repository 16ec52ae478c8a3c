"""The command `check` proves, supports or refutes claims about a model."""
