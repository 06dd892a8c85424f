"""The `qiskit-qso` command."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path

from qiskit_qso.cli.arguments import build_parser, qubit_list
from qiskit_qso.cli.reading import read_circuit
from qiskit_qso.cli.writing import qasm_text, write_atomically
from qiskit_qso.compiler.entry import compress
from qiskit_qso.errors import QSOError, TooLargeError
from qiskit_qso.model.marginals import Probabilities
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction.budget import Budget
from qiskit_qso.reduction.entry import reduce_model
from qiskit_qso.report import table
from qiskit_qso.synthesis.compiled import Compiled
from qiskit_qso.synthesis.entry import synthesize
from qiskit_qso.validation.verdict import validate


class Status(IntEnum):
    """The command's exit status."""

    DONE = 0
    REJECTED_BY_AER = 1
    BAD_INPUT = 2
    NOT_VALIDATED = 3
    INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    try:
        flags = build_parser().parse_args(argv)
        _require_fresh_output(flags.output, [flags.circuit, flags.prepare])
        return _report((_reduce if flags.command == "reduce" else _compress)(flags), flags)
    except (QSOError, OSError) as error:
        print(f"qiskit-qso: {' '.join(str(error).split())}", file=sys.stderr)
        return Status.BAD_INPUT
    except KeyboardInterrupt:
        return Status.INTERRUPTED


def _compress(flags: Namespace) -> Compiled:
    circuit = read_circuit(flags.circuit)
    labels = [_full_label(text, circuit.num_qubits) for text in flags.observable or ()]
    compiled = compress(circuit, labels or None, seed=flags.seed)
    if compiled.decoder is None and not labels:
        raise QSOError(f"{flags.circuit} measures nothing; add measurements, or pass --observable")
    return compiled


def _reduce(flags: Namespace) -> Compiled:
    step = read_circuit(flags.circuit)
    label = "0" * step.num_qubits if flags.initial is None else flags.initial
    start = read_circuit(flags.prepare) if flags.prepare else label
    outputs: Probabilities | list[str]
    if flags.observable:
        outputs = [_full_label(text, step.num_qubits) for text in flags.observable]
    else:
        outputs = Probabilities(None if flags.measure is None else qubit_list(flags.measure))
    model = QSOModel(step, start, outputs)
    budget = Budget(memory=flags.memory * 2**30).scaled(flags.effort)
    reduction = reduce_model(
        model, method=flags.method, tol=flags.tol, seed=flags.seed, budget=budget
    )
    return synthesize(
        reduction, flags.steps, fold=flags.fold, dynamic=flags.dynamic, seed=flags.seed
    )


def _report(compiled: Compiled, flags: Namespace) -> Status:
    """Print the result and Aer's verdict, and write the circuit unless Aer rejects it."""
    print(compiled, flush=True)
    status = Status.DONE
    if not flags.no_validate:
        try:
            verdict = validate(compiled, seed=flags.seed)
        except TooLargeError as limit:
            print(table([("Aer", f"not run: {limit}")]))
            status = Status.NOT_VALIDATED
        else:
            print(verdict)
            if not verdict.passed:
                return Status.REJECTED_BY_AER
    if flags.output:
        write_atomically(flags.output, qasm_text(compiled))
        print(table([("written to", str(flags.output))]))
    return status


def _full_label(text: str, num_qubits: int) -> str:
    """Expand LETTERS@QUBITS, in which the first letter goes on the first qubit listed."""
    letters, at, where = text.partition("@")
    if not at:
        return text
    qubits = qubit_list(where)
    if not len(letters) == len(qubits) == len(set(qubits)) or max(qubits) >= num_qubits:
        raise QSOError(f"'{text}' needs a different qubit below {num_qubits} for each letter")
    chosen = dict(zip(qubits, letters, strict=True))
    return "".join(chosen.get(qubit, "I") for qubit in reversed(range(num_qubits)))


def _require_fresh_output(output: Path | None, inputs: Sequence[Path | None]) -> None:
    if output is None:
        return
    if not output.parent.is_dir():
        raise QSOError(f"cannot write {output}: there is no folder {output.parent}")
    if output.exists() and any(p and p.exists() and output.samefile(p) for p in inputs):
        raise QSOError(f"the output {output} is also an input; choose another name")
