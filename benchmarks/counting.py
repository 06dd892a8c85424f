"""The figures of a circuit once Qiskit's level 3 has transpiled it."""

from qiskit_qso.cost.device import Device

ALL_TO_ALL = Device()


def gates(circuit, device=ALL_TO_ALL):
    """Its two-qubit gates."""
    return int(device.cost(circuit).gates)
