"""`compress`: check the request, and compile one circuit or a batch."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any, overload

from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel

from qiskit_qso.budget import Budget
from qiskit_qso.checks import require_type
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.compiler.batch import require_executor, run_all, run_batch
from qiskit_qso.compiler.compilation import compile_original, read_original
from qiskit_qso.compiler.options import Options, read_options
from qiskit_qso.result.compiled import Compiled


@overload
def compress(
    circuit: list[Any] | tuple[Any, ...],
    observables: Any = ...,
    *,
    max_qubits: int | None = ...,
    dynamic: bool | None = ...,
    noise_model: NoiseModel | None = ...,
    optimize: str = ...,
    target: Target | None = ...,
    seed: int = ...,
    budget: Budget | None = ...,
    executor: Executor | None = ...,
    keep_barriers: bool = ...,
    skip: Iterable[str] = ...,
    max_error: float = ...,
    require_proof: bool = ...,
) -> list[Compiled]: ...


@overload
def compress(
    circuit: QuantumCircuit,
    observables: Any = ...,
    *,
    max_qubits: int | None = ...,
    dynamic: bool | None = ...,
    noise_model: NoiseModel | None = ...,
    optimize: str = ...,
    target: Target | None = ...,
    seed: int = ...,
    budget: Budget | None = ...,
    executor: Executor | None = ...,
    keep_barriers: bool = ...,
    skip: Iterable[str] = ...,
    max_error: float = ...,
    require_proof: bool = ...,
) -> Compiled: ...


def compress(
    circuit: QuantumCircuit | Sequence[Any],
    observables: Any = None,
    *,
    max_qubits: int | None = None,
    dynamic: bool | None = None,
    noise_model: NoiseModel | None = None,
    optimize: str = "gates",
    target: Target | None = None,
    seed: int = 0,
    budget: Budget | None = None,
    executor: Executor | None = None,
    keep_barriers: bool = False,
    skip: Iterable[str] = (),
    max_error: float = 0.0,
    require_proof: bool = False,
) -> Compiled | list[Compiled]:
    """Find a smaller circuit with the same outputs, exactly or within an error budget.

    The outputs are the expectation values of `observables` or, without those, the distribution of
    the classical bits. Nothing else is kept: the result has another unitary and another final
    state. So measure the result's own observables, or decode its counts.

    Args:
        circuit: Runs from all zeros. It may measure, reset, branch and have unbound parameters.
            A list is a batch, whose items are circuits or pairs `(circuit, observables)`.
        observables: One or a list of: label, `Pauli`, `SparsePauliOp`, `SparseObservable`,
            `Operator`, array. Qubit 0 is a label's rightmost letter. They are read after any
            measurements in the circuit, so remove final ones first.
        max_qubits: The most qubits that the result may have. Qubits are measured, reset and reused
            only as far as that needs. A `target` that is too narrow, and has `reset`, implies it.
        dynamic: Whether the result may have new conditions on measured bits. None allows them if
            `target` has `if_else`.
        noise_model: Errors that Aer would add to the circuit. The result has them written in, so
            run it without the model.
        optimize: "gates" gives the circuit that is best for a device. "qubits" gives the narrowest
            one, for Aer: it may hold `unitary` and `kraus`, and may be costlier on a device.
        target: The device on which the result must err least, once it is transpiled at level 3.
            The result itself is not routed.
        seed: The same seed gives the same result. Every circuit of a batch gets this one.
        budget: The work that each pass may do. By default it grows with the circuit's length.
        executor: Any `concurrent.futures` executor. Each circuit is one task on it.
        keep_barriers: If true, no gate crosses a barrier, and nor does any knowledge of the state
            or the outputs. If the circuit fits no other way, they are crossed with a warning.
        skip: The name of a pass to leave out, as the report prints it, or several names.
            "classically easy" leaves out every pass that works the state out classically.
        max_error: How far each expectation value may move, in its observable's own units. For
            samples it is the total variation distance. Zero is exact.
        require_proof: Whether to leave out approximations whose error is only estimated.

    Returns:
        A `Compiled` or, for a batch, a list of them in order. If nothing smaller is found, it holds
        the circuit as it was, and its `reasons` say why.

    Raises:
        QSOError: If an argument is invalid, or the circuit holds a map that is no channel.
        TooWideError: If the circuit does not fit on `max_qubits`.
        BatchError: If some circuits of a batch failed. It holds the others' results.

    Example:
        The last qubit of this chain only copies the first.

        >>> from qiskit import QuantumCircuit
        >>> from qiskit.quantum_info import Statevector
        >>> from qiskit_qso import compress
        >>> circuit = QuantumCircuit(4)
        >>> circuit.ry(1.0, 0)
        >>> circuit.cx([0, 1, 2], [1, 2, 3])
        >>> compiled = compress(circuit, "ZIII")
        >>> compiled.circuit.num_qubits
        1
        >>> value = Statevector(compiled.circuit).expectation_value(compiled.observables[0])
        >>> print(f"{value.real:.4f}")  # cos(1)
        0.5403
    """
    is_batch = isinstance(circuit, list | tuple)
    if not is_batch:
        require_type(circuit, QuantumCircuit, "expected a QuantumCircuit or a list of them")
    options = read_options(
        optimize=optimize,
        target=target,
        seed=seed,
        budget=budget,
        max_qubits=max_qubits,
        dynamic=dynamic,
        keep_barriers=keep_barriers,
        skip=skip,
        max_error=max_error,
        require_proof=require_proof,
    )
    require_executor(executor)
    work = partial(_compress_one, None if noise_model is None else Noise(noise_model), options)
    if not is_batch:
        return run_all([partial(work, circuit, observables)], executor)[0]
    pairs = [item if _is_pair(item) else (item, observables) for item in circuit]
    names = [_describe(each, index) for index, (each, _) in enumerate(pairs)]
    return run_batch([partial(work, *pair) for pair in pairs], names, executor)


def _is_pair(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2


def _describe(circuit: Any, index: int) -> str:
    return f"circuit {index}" + (
        f" ({circuit.name})" if isinstance(circuit, QuantumCircuit) else ""
    )


def _compress_one(
    noise: Noise | None, options: Options, circuit: Any, observables: Any
) -> Compiled:
    return compile_original(read_original(circuit, observables, noise), options)
