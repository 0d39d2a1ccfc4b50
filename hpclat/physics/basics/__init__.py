"""The simplest initial conditions, those from files, changes of gauge, the energy and the pressures."""
