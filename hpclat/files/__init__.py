"""State files, measurement files, and the starts that read fields from disk."""
