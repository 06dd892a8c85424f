"""What Aer runs as it is, and running it without the options that can give wrong values."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from qiskit.circuit import Barrier, CircuitInstruction, Delay
from qiskit.circuit.library import DiagonalGate, Initialize, PauliGate, UCGate
from qiskit.exceptions import QiskitError
from qiskit_aer import AerSimulator
from qiskit_aer.jobs import aerjob

from qiskit_qso.circuit.definitions import is_elementary
from qiskit_qso.errors import UnsupportedError

if hasattr(aerjob, "DEFAULT_EXECUTOR") and hasattr(os, "register_at_fork"):
    # After a fork Aer 0.17 waits for ever on its job thread, and no option gives it another.
    os.register_at_fork(
        after_in_child=lambda: setattr(aerjob, "DEFAULT_EXECUTOR", ThreadPoolExecutor(1))
    )


@cache
def aer_names(method: str = "automatic") -> frozenset[str]:
    """The names of the instructions that one of Aer's methods has."""
    return frozenset(AerSimulator(method=method).operation_names) | {"barrier", "reset"}


def runs_in_one_piece(instruction: CircuitInstruction) -> bool:
    """Whether Aer runs a gate, channel, reset, measurement or delay whole, and not by its parts."""
    if instruction.name not in aer_names():
        return False
    if instruction.is_standard_gate():
        return True
    operation = instruction.operation
    if isinstance(operation, Initialize):
        # Aer writes out a state that is given by a label or a number.
        return len(operation.params) > 1 and isinstance(operation.params[0], complex)
    is_special = isinstance(operation, Barrier | Delay | DiagonalGate | PauliGate | UCGate)
    return is_special or is_elementary(operation)


def run_on_aer(circuits: Any, method: str, **options: Any) -> Any:
    """Aer's result, by default without two optimisations that can silently give wrong values.

    Truncating idle qubits spoils expectation values that are saved on part of the qubits, and
    fusion gets some diagonal gates wrong (qiskit-aer issue 2245).

    Raises:
        UnsupportedError: If Aer cannot run the circuits.
    """
    options = {"enable_truncation": False, "fusion_enable": False, **options}
    if os.environ.get("QISKIT_IN_PARALLEL") == "TRUE":
        # Aer's threads do not survive the fork of a parallel transpile.
        options["max_parallel_threads"] = 1
    try:
        result = AerSimulator(method=method).run(circuits, **options).result()
    except (AttributeError, QiskitError, TypeError) as error:
        cause = getattr(error, "message", error)
        raise UnsupportedError(f"Aer's {method} method failed: {cause}") from None
    if not result.success:
        raise UnsupportedError(f"Aer's {method} method failed: {' '.join(result.status.split())}")
    return result
