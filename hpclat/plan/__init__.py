"""From a job file, or a script's calls, to a simulation whose parts fit together."""
