"""Exact model reduction: from a QSO model to a smaller one with the same outputs."""
