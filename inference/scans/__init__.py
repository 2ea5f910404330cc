"""The evidence at each of a list of potentials."""
