"""Finders of small spaces that a circuit or a step never leaves. Passes and stages share them."""
