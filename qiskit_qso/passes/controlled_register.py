"""Reduce a register that other qubits control, one at a time, as in amplitude estimation.

Controlled powers of one operator keep the register in the span of its state's eigenvectors. That
span is followed numerically, so it does not matter which gates the powers are written in.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import block_diag

from qiskit_qso.algebra.matrices import Array, completed, nearest_isometry
from qiskit_qso.budget import Meter
from qiskit_qso.checks import qubits_for
from qiskit_qso.circuit.deferral import deferred
from qiskit_qso.circuit.operations import Op, localized
from qiskit_qso.circuit.program import Program, origins_of
from qiskit_qso.circuit.repetition import Repetition, find_repetition, operation_key
from qiskit_qso.circuit.rotations import without_pauli_rotations
from qiskit_qso.passes.rewrite import Context, Rewrite
from qiskit_qso.pauli.pruning import without_idle_qubits
from qiskit_qso.pauli.strings import bits, placed, support
from qiskit_qso.report import CLASSICALLY_EASY
from qiskit_qso.simulation.vectors import VectorCircuit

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


def reduce_controlled_register(program: Program, context: Context) -> Iterator[Rewrite]:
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
    if (maps := _isometries(stretches, register, most, Meter("subspace", context.budget))) is None:
        return
    dim = max(each.shape[1] for each in maps)
    width, place = max(1, qubits_for(dim)), {qubit: index for index, qubit in enumerate(outer)}
    reduced = range(len(outer), len(outer) + width)
    operations = [gate.on(place) for gate in stretches[0].outside]
    for stretch, isometry in zip(stretches[1:], maps, strict=True):
        assert stretch.control is not None
        operations.append(
            Op.from_kraus(_unitary(isometry, width)[None], (*reduced, place[stretch.control]))
        )
        operations += [gate.on(place) for gate in stretch.outside]
    strings = [placed(string, place) for string in program.strings]
    narrow = replace(program, operations=operations, num_qubits=reduced.stop, strings=strings)
    fact = CLASSICALLY_EASY, f"yes: {len(register)} of its qubits stay in {dim} dimension(s)"
    yield Rewrite.of(replace(narrow, origins=origins_of(program, outer)), "register", facts=(fact,))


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
    stretches: Sequence[_Stretch], register: Sequence[int], most: int, meter: Meter
) -> list[Array] | None:
    """Each controlled stretch between the register's spans, as (control, level, control, level)."""
    width, known = len(register), dict[Hashable, VectorCircuit]()
    start = np.eye(1, 2**width, dtype=complex)
    rows = _simulated(localized(stretches[0].gates, register), width, start, known, meter)
    weights, maps = np.ones(1), []
    for stretch in stretches[1:]:
        assert stretch.control is not None
        gates = localized(stretch.gates, [*register, stretch.control])
        images = _simulated(gates, width + 1, np.kron(np.eye(2), rows), known, meter)
        images = images.reshape(2, len(rows), 2, -1)
        # A faint direction is known less exactly, so it keeps its weight, as do its errors.
        weighted = (images * weights[:, None, None]).reshape(-1, 2**width)
        _, weights, rows = np.linalg.svd(weighted, full_matrices=False)
        weights = weights[weights > _ROUNDING * weights[0]] / weights[0]
        if not images.shape[1] <= len(weights) <= most:
            return None
        rows = rows[: len(weights)]
        maps.append(np.einsum("ajbx,ix->biaj", images, rows.conj()))
    return maps


def _simulated(
    gates: Sequence[Op], width: int, rows: Array, known: dict[Hashable, VectorCircuit], meter: Meter
) -> Array:
    """The images of some vectors. A step that the gates repeat is prepared only once."""
    gates = without_pauli_rotations(gates)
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
