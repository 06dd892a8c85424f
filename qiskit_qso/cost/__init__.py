"""What a circuit costs on a device: two-qubit gates, depth and measurement settings."""
