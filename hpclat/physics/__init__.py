"""One folder for each subject. A subject registers its kinds, fits and figures, as a user's own does."""
