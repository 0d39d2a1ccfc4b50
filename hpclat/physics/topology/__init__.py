"""The Chern-Simons number and the sphaleron rate."""
