"""The command `fit` estimates parameters from time series, by maximum likelihood."""
