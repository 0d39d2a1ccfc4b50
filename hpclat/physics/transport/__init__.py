"""The momentum broadening of heavy quarks and light partons."""
