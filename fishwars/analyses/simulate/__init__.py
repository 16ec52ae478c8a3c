"""`simulate` follows rules over random paths, and gives their values and their risks."""
