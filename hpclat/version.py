"""The version, which every output file records."""

__version__ = "0.1.0"
