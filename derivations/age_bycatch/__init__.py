"""What the working paper adds to the standard study of `models/age_bycatch.py`."""
