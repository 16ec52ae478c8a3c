"""fishwars beside code written by hand for one model: `python -m benchmarks [NAME...]`."""
