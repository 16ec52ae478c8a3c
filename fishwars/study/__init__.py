"""A study is assembled from the standard sections and from what a model's derivations add."""
