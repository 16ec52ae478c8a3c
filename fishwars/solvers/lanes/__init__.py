"""NumPy code for many points, recorded once and replayed by one compiled loop."""
