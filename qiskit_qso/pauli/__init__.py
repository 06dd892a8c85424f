"""Pauli strings, tableaux, Pauli propagation, qubit tapering and Pauli networks, at any width."""
