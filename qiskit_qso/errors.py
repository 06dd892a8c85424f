"""The exceptions that the package raises."""

from __future__ import annotations

from typing import Any


class QSOError(Exception):
    """The base class of every refusal. Its message names the input and what is wrong with it.

    Example:
        >>> from qiskit_qso import Budget
        >>> Budget(memory=-1)
        Traceback (most recent call last):
        qiskit_qso.errors.QSOError: the budget's memory must be a number from 0 up, not -1
    """


class TooLargeError(QSOError):
    """The work would exceed a stated limit of memory or size, so it was not begun.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qso import QSOModel
        >>> QSOModel(QuantumCircuit(40), "0" * 40).simulate(1)
        Traceback (most recent call last):
        qiskit_qso.errors.TooLargeError: the simulation's result ...
    """


class TooWideError(TooLargeError):
    """No circuit was found that fits on `max_qubits`.

    The transpiler plugin raises it for a circuit that does not fit the target. There it is a
    `TranspilerError` too.

    Example:
        >>> from qiskit.circuit.library import quantum_volume
        >>> from qiskit_qso import compress
        >>> compress(quantum_volume(4, seed=1), "ZZZZ", max_qubits=2)
        Traceback (most recent call last):
        qiskit_qso.errors.TooWideError: the circuit does not fit on 2 qubits: ...
    """


class UnboundError(QSOError):
    """The work needs numbers, and some parameters are unbound.

    Example:
        >>> from qiskit.circuit.library import real_amplitudes
        >>> from qiskit_qso import QSOModel
        >>> QSOModel(real_amplitudes(2), "00").simulate(1)
        Traceback (most recent call last):
        qiskit_qso.errors.UnboundError: simulating needs ...
    """


class UnsupportedError(QSOError):
    """A circuit holds an instruction that has no known meaning in its place.

    Example:
        >>> from qiskit.circuit import Gate, QuantumCircuit
        >>> from qiskit_qso import QSOModel
        >>> step = QuantumCircuit(1)
        >>> step.append(Gate("mystery", 1, []), [0])
        >>> QSOModel(step)
        Traceback (most recent call last):
        qiskit_qso.errors.UnsupportedError: ...'mystery'...
    """


class BatchError(QSOError):
    """Some circuits of a batch failed. The others were finished, and their results are here.

    Attributes:
        results: For each circuit in order, its `Compiled`, or None if it failed.
        errors: What each failed circuit raised, by its index.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit_qso import BatchError, compress
        >>> try:
        ...     compress([QuantumCircuit(2), QuantumCircuit(3)], "ZZ")
        ... except BatchError as failure:
        ...     print(list(failure.errors), [each is None for each in failure.results])
        [1] [False, True]
    """

    def __init__(self, message: str, results: list[Any], errors: dict[int, Exception]) -> None:
        super().__init__(message)
        self.results, self.errors = results, errors

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.results, self.errors)
