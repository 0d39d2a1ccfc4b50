"""Strong and weak scaling: timing its points, reporting them, and projecting them to large machines."""
