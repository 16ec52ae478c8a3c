"""What the age-structured papers add to the standard study of `models/age_structured.py`."""
