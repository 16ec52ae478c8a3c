"""The public functions: loose input is converted here, once."""
