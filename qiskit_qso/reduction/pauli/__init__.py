"""The Pauli stage: stabilizers forward, and the outputs' Pauli span backward, at any width."""
