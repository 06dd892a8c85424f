"""`compress`, `split` and `synthesize`, which choose the cheapest circuit and build it."""
