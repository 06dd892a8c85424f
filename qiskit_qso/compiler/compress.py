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
    """Find a smaller circuit with the same outputs: exactly, or within an error budget.

    Args:
        circuit: Runs from all zeros. It may measure, reset, branch and have unbound parameters.
            A list is a batch; each item is a circuit, or a pair of one and its own observables.
        observables: One or a list, as in `QSOModel`. None makes the classical bits the outputs.
        max_qubits: The result is at most this wide. Qubits are measured, reset and used again only
            as far as that needs. A `target` that is too narrow, and has `reset`, implies it.
        dynamic: Whether conditions may be brought in. None allows them where the target has them.
        noise_model: Errors that Aer would add. The result has them written in.
        optimize: "gates" for the fewest two-qubit gates, in gates that a device can be given; or
            "qubits" for the fewest qubits, where Aer's `unitary` and `kraus` may be used.
        target: The device on which the result must err least, once it is transpiled at level 3.
            The result itself is not routed.
        seed: Fixes the result. Every circuit of a batch gets the same one.
        budget: What the stages may spend. By default that grows with the circuit.
        executor: Any `concurrent.futures` executor, on which each circuit is one task.
        keep_barriers: Whether no gate, and no knowledge of the state or the outputs, may cross a
            barrier. If the circuit fits no other way, they are crossed with a warning.
        skip: Passes to leave out, by their names in the report. "classically easy" leaves out all
            that work the state out.
        max_error: How far each expectation value may move, in its observable's own units; for
            samples, the total variation distance. The result's `error_bound` is at most this.
        require_proof: Whether to leave out approximations whose error is only estimated.

    Returns:
        A `Compiled` or, for a batch, a list of them in order. Where nothing smaller is found it
        holds the circuit as it is, and says why.

    Raises:
        QSOError: If an argument is invalid, the circuit holds a map that is no channel, or it
            does not fit on `max_qubits`.
        BatchError: If circuits of a batch failed. It names them, and holds the others' results.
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
