"""The command `steady` finds the steady states of a regime."""
