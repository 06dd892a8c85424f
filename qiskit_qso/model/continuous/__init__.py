"""Continuous time: a Lindblad generator, and its exponential."""
