"""Dicke states and blocks of total spin, within each class of qubits that are treated alike."""
