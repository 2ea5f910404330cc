"""The distribution function: its coordinates, its blobs and their priors."""
