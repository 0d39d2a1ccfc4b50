"""The collision of two sheets of colour charge, and the McLerran-Venugopalan model."""
