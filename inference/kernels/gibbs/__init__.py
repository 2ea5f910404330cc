"""Gibbs sampling of the potential and the DF together."""
