"""The span of a register that other qubits control, one at a time.

The span need not be invariant. It is followed from each stretch of gates to the next.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from qiskit_qso.algebra.matrices import (
    Array,
    Rng,
    complete_to_unitary,
    nearest_isometry,
    random_complex,
)
from qiskit_qso.budget import Budget, Meter
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.operations import Op, localized
from qiskit_qso.circuit.repetition import Repetition, find_repetition, operation_key
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.circuit.simulation.vectors import VectorCircuit
from qiskit_qso.finders.span.cutoff import ends_alike, truncated_svd
from qiskit_qso.tolerances import DEFAULT_TOL, REGISTER_SPAN_TOL
from qiskit_qso.tuning import REGISTER_GATE_WORK


@dataclass
class ControlledStretch:
    """Gates on the register and on at most one other qubit, and then gates without the register."""

    control: int | None = None
    gates: list[Op] = field(default_factory=list)
    outside: list[Op] = field(default_factory=list)


_Prepared = dict[Hashable, VectorCircuit]
"""The sequences of gates that have been prepared for simulation."""

_Simulator = Callable[[ControlledStretch, Array], Array]
"""It applies a stretch's gates to rows, which are states of the register and then the control."""


@dataclass(frozen=True)
class RegisterSpan:
    """A register on the few qubits that span its states.

    Attributes:
        dim: The largest dimension of the span.
        unitaries: For each stretch after the first, its gate on those qubits and then the control.
    """

    dim: int
    unitaries: Sequence[Array]


def find_register_span(
    stretches: Sequence[ControlledStretch],
    register: Sequence[int],
    max_dim: int,
    budget: Budget,
    rng: Rng,
) -> RegisterSpan | None:
    """Follow a register's span, and check it against a run of the whole register.

    Returns:
        None if it has over `max_dim` dimensions, or fails the check.
    """
    known: _Prepared = {}
    simulate = partial(_simulate, register, known, Meter("subspace", budget))
    (start,) = simulate(stretches[0], np.eye(1, 2 ** len(register), dtype=complex))
    if (found := _find_isometries(stretches[1:], start, max_dim, simulate)) is None:
        return None
    maps, rows = found
    dim = max(each.shape[1] for each in maps)
    unitaries = [_complete_unitary(isometry, max(1, qubits_for(dim))) for isometry in maps]
    # The check follows one vector where the search followed several, so its own meter suffices.
    simulate = partial(_simulate, register, known, Meter("subspace", budget))
    final, full = _run_both(stretches[1:], unitaries, start, simulate, rng)
    rows = np.pad(rows, [(0, len(final) - len(rows)), (0, 0)])
    return RegisterSpan(dim, unitaries) if ends_alike(final, rows, full) else None


def split_into_stretches(
    operations: Sequence[Op], register: set[int]
) -> list[ControlledStretch] | None:
    """Put each gate in the earliest stretch that can take it; None if one has two controls."""
    stretches, held = [ControlledStretch()], defaultdict[int, list[Op]](list)
    # Stretch s runs at the time 2s, and the gates outside it at 2s + 1.
    times: dict[int, int] = defaultdict(int)
    for operation in operations:
        outer = [qubit for qubit in operation.qubits if qubit not in register]
        if len(operation.qubits) == 1 and outer:
            held[outer[0]].append(operation)
            continue
        time = max(map(times.__getitem__, operation.qubits))
        if len(outer) == len(operation.qubits):
            time |= 1
            earlier = [op for qubit in outer for op in held.pop(qubit, ())]
            stretches[time // 2].outside += [*earlier, operation]
        elif len(outer) > 1:
            return None
        else:
            index = (time + 1) // 2
            while outer and index < len(stretches) and stretches[index].control != outer[0]:
                index += 1
            if index == len(stretches):
                stretches.append(ControlledStretch(outer[0]))
            time = 2 * index
            for control in outer:
                is_inside = times[control] == time
                before = stretches[index].gates if is_inside else stretches[index - 1].outside
                before += held.pop(control, ())
            stretches[index].gates.append(operation)
        times.update(dict.fromkeys(operation.qubits, time))
    stretches[-1].outside += [operation for rest in held.values() for operation in rest]
    return stretches


def _find_isometries(
    stretches: Sequence[ControlledStretch], start: Array, most: int, simulate: _Simulator
) -> tuple[list[Array], Array] | None:
    """Find each stretch's map between the register's spans, and a basis of the last span.

    A map has the axes (control, level, control, level). None means more than `most` levels.
    """
    rows, weights, maps = start[None], np.ones(1), []
    for stretch in stretches:
        images = simulate(stretch, np.kron(np.eye(2), rows)).reshape(2, len(rows), 2, -1)
        # A faint direction is known less exactly, so it keeps its weight, as do its errors.
        weighted = (images * weights[:, None, None]).reshape(-1, len(start))
        _, weights, rows = truncated_svd(weighted, 2, REGISTER_SPAN_TOL)
        weights = weights / weights[0]
        if not images.shape[1] <= len(weights) <= most:
            return None
        maps.append(np.einsum("ajbx,ix->biaj", images, rows.conj()))
    return maps, rows


def _run_both(
    stretches: Sequence[ControlledStretch],
    unitaries: Sequence[Array],
    start: Array,
    simulate: _Simulator,
    rng: Rng,
) -> tuple[Array, Array]:
    """Run the reduced register and the full one through all stretches, and give their last states.

    Each control enters in a random state, and is then measured in a random basis. The last state
    is linear in each of these vectors, so runs that agree for random ones agree whatever acts on
    the controls. That spares a simulation of the other qubits, of which there may be many.
    """
    reduced, full = np.eye(1, len(unitaries[0]) // 2, dtype=complex)[0], start
    for stretch, unitary in zip(stretches, unitaries, strict=True):
        before, after = (nearest_isometry(random_complex((2, 2), rng)) for _ in range(2))
        branches = after @ simulate(stretch, np.kron(before[0], full)[None]).reshape(2, -1)
        outcome = int(rng.random() > np.linalg.norm(branches[0]) ** 2)
        full = branches[outcome]
        reduced = after[outcome] @ (unitary @ np.kron(before[0], reduced)).reshape(2, -1)
        reduced, full = reduced / np.linalg.norm(reduced), full / np.linalg.norm(full)
    return reduced, full


def _simulate(
    register: Sequence[int], known: _Prepared, meter: Meter, stretch: ControlledStretch, rows: Array
) -> Array:
    """Return the images of some vectors. A step that the gates repeat is prepared only once."""
    qubits = register if stretch.control is None else [*register, stretch.control]
    gates, width = without_pauli_rotations(localized(stretch.gates, qubits)), len(qubits)
    found = find_repetition(gates) or Repetition(gates, (), 0, ())
    for part, repeats in ((found.preparation, 1), (found.step, found.count), (found.tail, 1)):
        if not part:
            continue
        if (key := (width, *map(operation_key, part))) not in known:
            meter.spend(REGISTER_GATE_WORK * len(part))
            known[key] = VectorCircuit(part, width)
        meter.spend(repeats * len(rows) * known[key].work)
        rows = np.array([known[key].run(row, [()] * repeats)[-1] for row in rows])
    return rows


def _complete_unitary(isometry: Array, width: int) -> Array:
    """Complete an isometry on whole qubits. If it only reads its control, so does the result."""
    levels, (_, outputs, _, inputs) = 2**width, isometry.shape
    padded = np.pad(isometry, [(0, 0), (0, levels - outputs), (0, 0), (0, 0)])
    if max(abs(padded[0, :, 1]).max(), abs(padded[1, :, 0]).max()) <= DEFAULT_TOL:
        return block_diag(*(complete_to_unitary(nearest_isometry(padded[c, :, c])) for c in (0, 1)))
    unitary = complete_to_unitary(nearest_isometry(padded.reshape(2 * levels, -1)))
    used = [control * levels + level for control in (0, 1) for level in range(inputs)]
    return unitary[:, np.argsort([*used, *sorted(set(range(2 * levels)) - set(used))])]
