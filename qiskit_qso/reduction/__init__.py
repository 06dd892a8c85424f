"""From a model to a smaller one with the same outputs."""
