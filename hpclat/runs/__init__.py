"""Job files, and the loop that runs them with measurements and checkpoints."""
