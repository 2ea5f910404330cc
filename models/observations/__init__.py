"""What is seen of the stars: frames, errors, cuts, membership, bulk motion and light."""
