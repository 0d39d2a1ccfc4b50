"""The gluons that a collision makes."""
