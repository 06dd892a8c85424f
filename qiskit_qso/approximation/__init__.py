"""Approximate circuits, and measurements or estimates of their errors."""
