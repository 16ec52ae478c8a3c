"""A study's advice consists of reference points, catch options and decision tables."""
