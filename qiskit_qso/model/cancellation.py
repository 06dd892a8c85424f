"""Gates that undo each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from qiskit_qso.algebra.pauli_table import INVERSES
from qiskit_qso.model.operations import Operation

_SELF_INVERSE = ("x", "y", "z", "h", "cx", "cy", "cz", "swap", "ccx", "ccz", "cswap")
_INVERSES = INVERSES | {name: name for name in _SELF_INVERSE}


def without_inverse_pairs(operations: Iterable[Operation]) -> list[Operation]:
    """Cancel fixed gates that directly follow their inverse."""
    kept: list[Operation | None] = []
    history: dict[int, list[int]] = defaultdict(lambda: [-1])
    for operation in operations:
        wires = [history[qubit] for qubit in operation.qubits]
        last = wires[0][-1] if wires else -1
        earlier = kept[last] if last >= 0 else None
        if (
            earlier is not None
            and earlier.name == _INVERSES.get(operation.name)
            and earlier.qubits == operation.qubits
            and all(wire[-1] == last for wire in wires)
        ):
            kept[last] = None
            for wire in wires:
                wire.pop()
        else:
            for wire in wires:
                wire.append(len(kept))
            kept.append(operation)
    return [operation for operation in kept if operation is not None]
