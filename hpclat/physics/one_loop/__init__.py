"""One-loop corrections to the energy density and the pressures."""
