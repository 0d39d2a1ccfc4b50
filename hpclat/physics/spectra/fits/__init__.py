"""From correlators in time to quasiparticles."""
