"""Several scenarios are solved and set side by side, for `steady`, `path` and `compare`."""
