"""Aer runs of the original beside the result."""
