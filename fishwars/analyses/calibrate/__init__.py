"""The command `calibrate` solves for parameters at which steady states meet targets."""
