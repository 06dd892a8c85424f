"""Whole circuits: `compress`, the transpiler pass and the primitives."""
