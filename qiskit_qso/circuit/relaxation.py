"""What a noise model does to a qubit that waits.

A device's model keeps its T1 and T2 private. Aer shows their effect, though: a delay on one half of
a Bell pair leaves the Choi matrix of its channel.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.quantum_info import Choi
from qiskit_aer.noise import NoiseModel

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.circuit.aer import run_on_aer
from qiskit_qso.circuit.channels import read_kraus
from qiskit_qso.circuit.operations import Op
from qiskit_qso.errors import QSOError

_BELL_PAIR = Op.from_kraus(
    np.eye(4)[:, None, :] * np.array([[1], [0], [0], [1 + 0j]]) / 2**0.5, (0, 1)
)
"""Replaces any state by a Bell pair. It is a channel, to which Aer attaches no error."""


class DelayKey(NamedTuple):
    """All that the noise in a delay depends on."""

    qubit: int
    duration: float
    unit: str
    label: str | None

    @classmethod
    def of(cls, delay: Delay, qubit: int) -> DelayKey:
        """The wait that a delay on a qubit amounts to."""
        try:
            return cls(qubit, float(delay.duration), delay.unit, delay.label)
        except TypeError:
            raise QSOError(
                f"a delay of '{delay.duration}' has no known relaxation; under a noise model, "
                "bind its duration or schedule the circuit"
            ) from None


def relaxation_channels(waits: Sequence[DelayKey], model: NoiseModel) -> dict[DelayKey, Array]:
    """The Kraus operators of each wait."""
    by_qubit: dict[int, list[DelayKey]] = defaultdict(list)
    for wait in waits:
        by_qubit[wait.qubit].append(wait)
    if not by_qubit:
        return {}
    circuits = [_probe(qubit, own) for qubit, own in by_qubit.items()]
    try:
        # Errors go by a qubit's index, so the circuits are wide, and Aer must truncate them.
        result = run_on_aer(
            circuits, "density_matrix", shots=1, noise_model=model, enable_truncation=True
        )
    except IndexError:
        raise QSOError(f"the noise model has no qubit {max(by_qubit)}, which has a delay") from None
    return {
        wait: read_kraus(Choi(2 * result.data(number)[str(at)].data), "a delay's noise")[0]
        for number, own in enumerate(by_qubit.values())
        for at, wait in enumerate(own)
    }


def _probe(qubit: int, waits: Sequence[DelayKey]) -> QuantumCircuit:
    circuit, pair, prepare = QuantumCircuit(qubit + 2), [qubit, qubit + 1], _BELL_PAIR.instruction
    for at, wait in enumerate(waits):
        delay = Delay(int(wait.duration) if wait.unit == "dt" else wait.duration, wait.unit)
        delay.label = wait.label
        circuit.append(prepare, pair, copy=False)
        circuit.append(delay, [qubit])
        circuit.save_density_matrix(pair, label=str(at))
    return circuit
