"""A subject of a user's: a uniform electric field."""
