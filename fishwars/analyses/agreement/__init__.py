"""`agreement` tells whether a threat of non-cooperation for ever sustains cooperation."""
