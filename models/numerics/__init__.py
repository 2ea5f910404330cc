"""Mathematics and JAX machinery that knows nothing of stars."""
