"""What advice documents offer: reference points, catch options and decision tables."""
