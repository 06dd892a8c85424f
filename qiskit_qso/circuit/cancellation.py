"""Gates that undo each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from qiskit_qso.circuit.operations import Op

INVERSES = {"s": "sdg", "sdg": "s", "sx": "sxdg", "sxdg": "sx"}
"""The inverse of each one-qubit Clifford gate that is not its own."""

_SELF_INVERSE = ("x", "y", "z", "h", "cx", "cy", "cz", "swap", "ccx", "ccz", "cswap")
_ALL_INVERSES = INVERSES | {name: name for name in _SELF_INVERSE}


def without_inverse_pairs(operations: Iterable[Op]) -> list[Op]:
    """Cancel fixed gates that directly follow their inverse."""
    kept: list[Op | None] = [None]
    on_qubit: dict[int, list[int]] = defaultdict(lambda: [0])
    for operation in operations:
        qubits = operation.qubits
        if inverse := _ALL_INVERSES.get(operation.name):
            last = on_qubit[qubits[0]][-1]
            if (
                (earlier := kept[last]) is not None
                and earlier.name == inverse
                and earlier.qubits == qubits
                and all(on_qubit[qubit][-1] == last for qubit in qubits)
            ):
                kept[last] = None
                for qubit in qubits:
                    on_qubit[qubit].pop()
                continue
        for qubit in qubits:
            on_qubit[qubit].append(len(kept))
        kept.append(operation)
    return [operation for operation in kept if operation is not None]
