"""The number of this release, which the package and its build both read from here."""

__version__ = "0.1.0"
