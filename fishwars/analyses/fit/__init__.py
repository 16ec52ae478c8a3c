"""Parameters from time series, by maximum likelihood with lognormal observation error."""
