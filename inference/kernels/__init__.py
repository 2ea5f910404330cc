"""Markov kernels, and the chains that run them."""
