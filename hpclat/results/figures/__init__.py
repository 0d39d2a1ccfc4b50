"""The figures of `hpclat plot`. A new file here registers itself."""
