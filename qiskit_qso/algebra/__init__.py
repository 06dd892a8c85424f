"""Matrix algebras and invariant subspaces, in NumPy and SciPy alone."""
