"""The gates and channels that a program may name without defining them, and their modifiers."""
