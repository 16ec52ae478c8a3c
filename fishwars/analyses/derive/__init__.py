"""The command `derive` shows a regime's conditions and their closed forms."""
