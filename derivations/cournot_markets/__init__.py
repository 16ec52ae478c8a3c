"""Bischi, Kopel and Szidarovszky's fishery: closed forms, stability, figures and claims."""
