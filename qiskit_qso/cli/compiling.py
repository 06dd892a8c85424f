"""The commands `compress`, `split` and `reduce`: from flags and files to a result."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qso.budget import Budget
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.size import unrolled_length
from qiskit_qso.cli.arguments import full_label, qubit_list
from qiskit_qso.cli.workspace import Workspace, name_of
from qiskit_qso.compiler.compress import compress
from qiskit_qso.compiler.split import split
from qiskit_qso.compiler.synthesize import synthesize
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.files.observables import parse_observables
from qiskit_qso.limits import MAX_OPERATIONS
from qiskit_qso.model.marginals import Probabilities
from qiskit_qso.model.observables import as_pauli_sums
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction.entry import reduce_model
from qiskit_qso.result.compiled import Compiled
from qiskit_qso.result.split import Split


def compress_file(flags: Namespace, workspace: Workspace) -> Compiled:
    """Compress a whole circuit. One that stays past the limits is refused."""
    circuit = workspace.circuit(flags.circuit)
    observables = _observables(flags, workspace, circuit.num_qubits)
    with _naming(flags.circuit):
        compiled = compress(circuit, observables or None, dynamic=flags.dynamic, **_options(flags))
        if compiled.decoder is None and not observables:
            raise QSOError("it measures nothing; add measurements, or pass --observable")
        compiled = replace(compiled, observables=as_pauli_sums(compiled.observables))
        if unrolled_length(compiled.circuit) > MAX_OPERATIONS:
            raise TooLargeError("; ".join(compiled.reasons))
    return compiled


def split_file(flags: Namespace, workspace: Workspace) -> Split:
    """Split a circuit by the light cones of its observables' terms."""
    if not flags.observable:
        raise QSOError("split needs observables; pass --observable or --terms")
    circuit = workspace.circuit(flags.circuit)
    observables = _observables(flags, workspace, circuit.num_qubits)
    with _naming(flags.circuit):
        return split(circuit, observables, **_options(flags))


def reduce_file(flags: Namespace, workspace: Workspace) -> Compiled:
    """Reduce a step, and synthesise some steps of it."""
    step, read_as = workspace.step(flags.circuit, flags.read_as)
    dim = 2**step.num_qubits if isinstance(step, QuantumCircuit) else step.dim
    start = workspace.state(flags.prepare) if flags.prepare else _start(flags.initial, dim)
    outputs: Probabilities | list[str]
    if flags.observable:
        outputs = [full_label(text, qubits_for(dim)) for text in flags.observable]
    else:
        outputs = Probabilities(None if flags.measure is None else qubit_list(flags.measure))
    budget = Budget(memory=flags.memory * 2**30).scaled(flags.effort)
    with _naming(flags.circuit):
        model = QSOModel(step, start, outputs)
        reduction = reduce_model(
            model,
            method=flags.method,
            tol=flags.tol,
            seed=flags.seed,
            budget=budget,
            max_error=flags.max_error,
            horizon=flags.steps if flags.max_error else None,
        )
        compiled = synthesize(
            reduction, flags.steps, fold=flags.fold, dynamic=flags.dynamic, seed=flags.seed
        )
    return replace(compiled, facts=(("read as", read_as), *compiled.facts)) if read_as else compiled


def _options(flags: Namespace) -> dict[str, Any]:
    """The arguments that `compress` and `split` share."""
    names = "max_qubits", "seed", "keep_barriers", "skip", "max_error", "require_proof"
    return {name: getattr(flags, name) for name in names}


def _observables(flags: Namespace, workspace: Workspace, num_qubits: int) -> list[Any]:
    """Those of labels and of files, in the order of their flags."""
    observables: list[Any] = []
    for given in flags.observable or ():
        if isinstance(given, Path):
            observables += parse_observables(workspace.read(given), name_of(given), num_qubits)
        else:
            observables.append(full_label(given, num_qubits))
    return observables


def _start(label: str | None, dim: int) -> Any:
    """By default all zeros or, where the levels are no qubits, the first of them."""
    if label is not None:
        return label
    return "0" * qubits_for(dim) if dim == 2 ** max(1, qubits_for(dim)) else np.eye(1, dim)[0]


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except QSOError as error:
        raise QSOError(f"{name_of(path)}: {error}") from None
