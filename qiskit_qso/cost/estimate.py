"""A quick estimate of the cost of operations, for choosing among orders of the same gates."""

from __future__ import annotations

from collections.abc import Iterable

from qiskit_qso.circuit.operations import Op, cx_estimate
from qiskit_qso.cost.error import ErrorRates, ExpectedError
from qiskit_qso.cost.schedule import Span


def estimate_error(operations: Iterable[Op], rates: ErrorRates) -> ExpectedError:
    """Count gates and waiting, with each run of bound gates on one pair merged into a block.

    A block takes at most three CX gates, and two if it holds just two gates.
    """
    spans, open_blocks = list[Span](), dict[int, int | None]()
    merged = set[int]()
    for operation in operations:
        qubits = operation.qubits
        is_bound = all(isinstance(each, float | str) for each in operation.params)
        can_merge = is_bound and operation.is_unitary and len(qubits) <= 2
        if len(qubits) < 2:
            open_blocks.update(dict.fromkeys(() if can_merge else qubits))
            continue
        at, gates = open_blocks.get(qubits[0]), cx_estimate(operation)
        if can_merge and at is not None and at == open_blocks.get(qubits[1]):
            most = 3 if at in merged else max(2, gates, spans[at].layers)
            spans[at] = Span(qubits, min(3, most, spans[at].layers + gates))
            merged.add(at)
        else:
            open_blocks.update(dict.fromkeys(qubits, len(spans) if can_merge else None))
            spans.append(Span(qubits, gates))
    total = sum(span.layers for span in spans)
    return ExpectedError(total, rates.waiting(spans, total))
