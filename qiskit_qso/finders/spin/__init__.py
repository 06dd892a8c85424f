"""The states of the largest total spin, within each class of qubits that are treated alike."""
