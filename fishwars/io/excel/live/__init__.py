"""Live sheets compute. Each formula is written with its value, so that any viewer can show it."""
