"""Running the modes of a job a batch at a time, and joining what the batches have measured."""
