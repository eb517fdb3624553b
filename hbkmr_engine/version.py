"""The version, which the build reads from here and every fit records."""

__version__ = "0.3.0"
