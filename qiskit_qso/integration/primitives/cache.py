"""A bounded cache of compressed pubs, and its exact key."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.quantum_info import SparseObservable

from qiskit_qso.circuit.size import require_within_limits
from qiskit_qso.tuning import MAX_CACHED_CIRCUITS, MAX_CACHED_INSTRUCTIONS

T = TypeVar("T")


class PubCache:
    """What was made of the circuits that came last. The least recently used one goes first."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, tuple[int, Any]] = {}
        self._pinned: dict[Hashable, tuple[int, Any]] = {}
        self._is_pinning = False

    def get(self, circuit: QuantumCircuit, context: Hashable, make: Callable[[], T]) -> T:
        """What `make` gave for an equal circuit and context, or else what it gives now."""
        if (key := circuit_key(circuit)) is None:
            return make()
        entry = self._entries.pop((key, context), None) or self._pinned.get((key, context))
        if entry is None:
            entry = len(circuit.data), make()
            # Reading a gate may leave its definition in it, which changes the key.
            if (key := circuit_key(circuit)) is None:
                return entry[1]
        (self._pinned if self._is_pinning else self._entries)[key, context] = entry
        self._evict()
        return entry[1]

    @contextmanager
    def pinning(self) -> Iterator[None]:
        """Keep for good every entry that is used inside this block."""
        self._is_pinning = True
        try:
            yield
        finally:
            self._is_pinning = False

    def _evict(self) -> None:
        total = 0
        for age, (key, (size, _)) in enumerate(reversed(list(self._entries.items()))):
            total += size
            if age and (age >= MAX_CACHED_CIRCUITS or total > MAX_CACHED_INSTRUCTIONS):
                self._entries.pop(key, None)


def circuit_key(circuit: QuantumCircuit) -> Hashable | None:
    """Equal only for circuits that differ at most in name and metadata; None if there is none.

    `QuantumCircuit.__eq__` would not do: it rounds angles and ignores labels. Nor would the
    operations that the compiler reads, since an uncompressed pub keeps its barriers and labels.
    """
    with suppress(Exception):
        require_within_limits(circuit)
        return (
            *map(tuple, (circuit.qubits, circuit.clbits, circuit.qregs, circuit.cregs)),
            _angle_key(circuit.global_phase),
            pickle.dumps((circuit.layout, [*circuit.iter_vars(), *circuit.iter_stretches()])),
            *map(_instruction_key, circuit.data),
        )
    # It is past the limits, or holds an object that cannot be pickled.
    return None


def observables_key(observables: Iterable[SparseObservable]) -> Hashable:
    """Equal only for observables with the very same terms."""
    arrays = ((e.coeffs, e.bit_terms, e.indices, e.boundaries) for e in observables)
    return tuple(tuple(np.asarray(array).tobytes() for array in each) for each in arrays)


def _instruction_key(instruction: CircuitInstruction) -> Hashable:
    wires = instruction.qubits, instruction.clbits
    if instruction.is_standard_gate():
        return instruction.name, instruction.label, wires, *map(_angle_key, instruction.params)
    # A pickle holds all of an object's state. It is only compared, and never loaded.
    return wires, pickle.dumps(instruction.operation)


def _angle_key(angle: Any) -> Hashable:
    """Expressions compare equal within rounding, but print in full."""
    return angle if isinstance(angle, float) else (str(angle), angle)
