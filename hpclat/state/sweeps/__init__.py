"""Running a two-stage kernel over a rank's cells, with its ghost exchange."""
