"""Synthesis of Pauli networks: rotations in a Clifford frame that moves on and is never undone."""
