"""Reduce a register that other qubits control, one at a time, as in amplitude estimation.

Controlled powers of one operator keep the register in the span of its state's eigenvectors. That
span is followed numerically, so it does not matter which gates the powers are written in.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from qiskit_qso.algebra.matrices import Array, Rng, completed, nearest_isometry, random_complex
from qiskit_qso.budget import Meter
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.circuit.operations import Op, localized
from qiskit_qso.circuit.program import Program, origins_of
from qiskit_qso.circuit.repetition import Repetition, find_repetition, operation_key
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.circuit.simulation.vectors import VectorCircuit
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.small_space import checking_rng, ends_alike
from qiskit_qso.pauli.pruning import without_idle_qubits
from qiskit_qso.pauli.strings import bits, placed, support

_WIDEST_REGISTER = 20
"""Its state vectors are simulated."""

_MOST_LEVELS = 16
"""Past this, a controlled unitary on the reduced register takes over 400 gates."""

_MOST_TURNS = 3
"""How often, on average, a control may come back to the register."""

_LEAST_GATES = 4
"""CX gates in a stretch, on average, below which there is nothing to win."""

_ROUNDING = 1e-12
"""The relative weight of a direction that only rounding has reached, even after many gates."""

_GATE_WORK = 2**10
"""What it costs to prepare a gate for simulation, in updates of one amplitude."""


@dataclass
class _Stretch:
    """Gates on the register and on at most one other qubit, and then gates without the register."""

    control: int | None = None
    gates: list[Op] = field(default_factory=list)
    outside: list[Op] = field(default_factory=list)


_Prepared = dict[Hashable, VectorCircuit]
"""The sequences of gates that have been prepared for simulation."""

_Simulator = Callable[[_Stretch, Array], Array]
"""It applies a stretch's gates to rows, which are states of the register and then the control."""


def reduce_controlled_register(program: Program, context: Context) -> Iterator[Candidate]:
    """The program with the qubits that nothing reads replaced by the few that span their states."""
    if (static := deferred(program)) is None:
        return
    program = without_idle_qubits(static)
    outer = list(bits(support(program.strings)))
    register = sorted(set(range(program.num_qubits)).difference(outer))
    if not (program.is_unitary and len(outer) > 1 and 1 < len(register) <= _WIDEST_REGISTER):
        return
    stretches = _stretches(program.operations, set(register))
    controls = len({stretch.control for stretch in stretches or ()}) - 1
    if stretches is None or controls < 2 or len(stretches) > _MOST_TURNS * controls:
        return
    inside = Program([gate for each in stretches for gate in each.gates], program.num_qubits)
    if inside.is_parameterized or inside.cx_total < _LEAST_GATES * len(stretches):
        return
    # Unless the span stops growing, this would only be a simulation of the whole circuit.
    most = min(_MOST_LEVELS, 2 ** (len(register) - 1), 2 ** (controls - 1))
    known: _Prepared = {}
    simulate = partial(_simulated, register, known, Meter("subspace", context.budget))
    (start,) = simulate(stretches[0], np.eye(1, 2 ** len(register), dtype=complex))
    if (found := _isometries(stretches[1:], start, most, simulate)) is None:
        return
    maps, rows = found
    dim = max(each.shape[1] for each in maps)
    width, place = max(1, qubits_for(dim)), {qubit: index for index, qubit in enumerate(outer)}
    unitaries = [_unitary(isometry, width) for isometry in maps]
    # The check follows one vector where the search followed several, so its own meter suffices.
    simulate = partial(_simulated, register, known, Meter("subspace", context.budget))
    final, full = _both_runs(stretches[1:], unitaries, start, simulate, checking_rng(context))
    if not ends_alike(final, np.pad(rows, [(0, len(final) - len(rows)), (0, 0)]), full):
        return
    reduced = range(len(outer), len(outer) + width)
    operations = [gate.on(place) for gate in stretches[0].outside]
    for stretch, unitary in zip(stretches[1:], unitaries, strict=True):
        assert stretch.control is not None
        operations.append(Op.from_kraus(unitary[None], (*reduced, place[stretch.control])))
        operations += [gate.on(place) for gate in stretch.outside]
    strings = [placed(string, place) for string in program.strings]
    narrow = replace(program, operations=operations, num_qubits=reduced.stop, strings=strings)
    easy = f"{len(register)} of its qubits stay in {dim} dimension(s)"
    yield Candidate.of(replace(narrow, origins=origins_of(program, outer)), easy_because=easy)


def _stretches(operations: Sequence[Op], register: set[int]) -> list[_Stretch] | None:
    """Each gate in the earliest stretch that can take it; None if one has two controls."""
    stretches, held = [_Stretch()], defaultdict[int, list[Op]](list)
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
            stretches[time // 2].outside += [
                *(op for q in outer for op in held.pop(q, ())),
                operation,
            ]
        elif len(outer) > 1:
            return None
        else:
            index = (time + 1) // 2
            while outer and index < len(stretches) and stretches[index].control != outer[0]:
                index += 1
            if index == len(stretches):
                stretches.append(_Stretch(outer[0]))
            time = 2 * index
            for control in outer:
                before = (
                    stretches[index].gates
                    if times[control] == time
                    else stretches[index - 1].outside
                )
                before += held.pop(control, ())
            stretches[index].gates.append(operation)
        times.update(dict.fromkeys(operation.qubits, time))
    stretches[-1].outside += [operation for rest in held.values() for operation in rest]
    return stretches


def _isometries(
    stretches: Sequence[_Stretch], start: Array, most: int, simulate: _Simulator
) -> tuple[list[Array], Array] | None:
    """Find each stretch's map between the register's spans, and a basis of the last span.

    A map has the axes (control, level, control, level). None means more than `most` levels.
    """
    rows, weights, maps = start[None], np.ones(1), []
    for stretch in stretches:
        images = simulate(stretch, np.kron(np.eye(2), rows)).reshape(2, len(rows), 2, -1)
        # A faint direction is known less exactly, so it keeps its weight, as do its errors.
        weighted = (images * weights[:, None, None]).reshape(-1, len(start))
        _, weights, rows = np.linalg.svd(weighted, full_matrices=False)
        weights = weights[weights > _ROUNDING * weights[0]] / weights[0]
        if not images.shape[1] <= len(weights) <= most:
            return None
        rows = rows[: len(weights)]
        maps.append(np.einsum("ajbx,ix->biaj", images, rows.conj()))
    return maps, rows


def _both_runs(
    stretches: Sequence[_Stretch],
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


def _simulated(
    register: Sequence[int], known: _Prepared, meter: Meter, stretch: _Stretch, rows: Array
) -> Array:
    """The images of some vectors. A step that the gates repeat is prepared only once."""
    qubits = register if stretch.control is None else [*register, stretch.control]
    gates, width = without_pauli_rotations(localized(stretch.gates, qubits)), len(qubits)
    found = find_repetition(gates) or Repetition(gates, (), 0, ())
    for part, repeats in ((found.preparation, 1), (found.step, found.count), (found.tail, 1)):
        if not part:
            continue
        if (key := (width, *map(operation_key, part))) not in known:
            meter.spend(_GATE_WORK * len(part))
            known[key] = VectorCircuit(part, width)
        meter.spend(repeats * len(rows) * known[key].work)
        rows = np.array([known[key].run(row, [()] * repeats)[-1] for row in rows])
    return rows


def _unitary(isometry: Array, width: int) -> Array:
    """The isometry on whole qubits. One that only reads its control is completed to such a gate."""
    levels, (_, outputs, _, inputs) = 2**width, isometry.shape
    padded = np.pad(isometry, [(0, 0), (0, levels - outputs), (0, 0), (0, 0)])
    if max(abs(padded[0, :, 1]).max(), abs(padded[1, :, 0]).max()) <= _ROUNDING:
        return block_diag(*(completed(nearest_isometry(padded[c, :, c])) for c in (0, 1)))
    unitary = completed(nearest_isometry(padded.reshape(2 * levels, -1)))
    used = [control * levels + level for control in (0, 1) for level in range(inputs)]
    return unitary[:, np.argsort([*used, *sorted(set(range(2 * levels)) - set(used))])]
