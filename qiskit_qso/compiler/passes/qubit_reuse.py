"""Fit a program on fewer qubits, by resetting those that are finished and using them again.

The order of the qubits is found greedily, as by DeCross, Chertkov, Kohagen and Foss-Feig
(arXiv:2210.08039), on cones that respect commutation.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from math import inf

import numpy as np

from qiskit_qso.algebra.matrices import Array, Rng
from qiskit_qso.circuit.operations import Op, nested
from qiskit_qso.circuit.program import ClassicalBits, Program
from qiskit_qso.circuit.reader import read_operations
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.measurement import with_measurements
from qiskit_qso.cost.schedule import Span, finish_times
from qiskit_qso.pauli.local_form import LocalForm, commuting_runs, local_form
from qiskit_qso.pauli.strings import bits, from_masks, place_string, support
from qiskit_qso.synthesis.gates import standard_gates
from qiskit_qso.tuning import REUSE_RESTART_WORK, REUSE_RESTARTS


def reuse_qubits(program: Program, context: Context) -> Iterator[Candidate]:
    """The program on `context.max_qubits` with the fewest resets, or on as few as can be found."""
    most = context.max_qubits
    if most == inf or program.has_long_loop or _widest(program, context) <= most:
        return
    measured = with_measurements(program)
    program, propagator = _with_ancillas(measured.program, context), context.propagator()
    if program.num_qubits <= most:
        return
    form = local_form(program.operations, program.num_qubits, propagator, renew=True)
    propagator.meter.require(memory=2 * form.num_qubits**2)
    strings = form.images(program.strings)
    observed = list(bits(support(strings)))
    needs, cones = _dependencies(form)
    rng = np.random.default_rng(context.synthesis.seed)
    restarts = int(
        np.clip(REUSE_RESTART_WORK / form.num_qubits**2, 1, REUSE_RESTARTS) * context.effort
    )
    starts = _start_times(from_masks(cones, form.num_qubits), observed, most, restarts, rng)
    time = cache(lambda need: max((starts[qubit] for qubit in bits(need)), default=0))
    order = sorted(range(len(needs)), key=lambda index: time(needs[index]))
    gates = [op for index in order for op in form.gates[index].operations()]
    operations, places, width = _allocated(gates, observed, most)
    if width < program.num_qubits:
        strings = [place_string(string, places) for string in strings]
        narrow = replace(
            program, operations=operations, num_qubits=width, strings=strings, origins=()
        )
        resets = sum(op.name == "reset" for op in operations)
        before, after = _depth(program.operations), _depth(operations)
        cost = f"{resets:,} resets, depth {before:,} -> {after:,} as written"
        yield measured.then(Candidate.of(narrow, facts=(("qubit reuse", cost),)))


def _needs_ancillas(operation: Op, context: Context) -> bool:
    is_dilated = operation.name == "channel" and not context.wants_fewest_qubits
    return (is_dilated and not operation.is_unitary) or bool(operation.clbits and operation.params)


def _widest(program: Program, context: Context) -> int:
    """An upper bound on its width, with the ancillas of its noise."""
    noise = (op for op in nested(program.operations) if _needs_ancillas(op, context))
    return program.num_qubits + max((2 * len(op.qubits) for op in noise), default=0)


def _with_ancillas(program: Program, context: Context) -> Program:
    """The program with its noise dilated, since the ancillas count, and can be shared."""
    if _widest(program, context) == program.num_qubits:
        return program
    options = replace(context.synthesis, dynamic=False)
    circuit = standard_gates(
        program.operations, program.num_qubits, options, program.clbits, context.pieces
    )
    clbits = ClassicalBits.of(circuit, program.clbits.num_outputs)
    return replace(
        program,
        operations=read_operations(circuit, barriers=True),
        num_qubits=circuit.num_qubits,
        clbits=clbits,
    )


def _dependencies(form: LocalForm) -> tuple[list[int], list[int]]:
    """The masks of the qubits that must have started: for each gate, and to finish each qubit."""
    earlier, cones, runs = [0] * form.num_qubits, [0] * form.num_qubits, [0] * form.num_qubits
    on_bits: dict[int, int] = {}
    needs = []
    for gate, numbers in zip(form.gates, commuting_runs(form.gates), strict=True):
        clbits, need = gate.original.clbits if gate.original else (), 0
        for qubit, number in zip(gate.qubits, numbers, strict=True):
            if number != runs[qubit]:
                earlier[qubit], runs[qubit] = cones[qubit], number
            need |= earlier[qubit] | 1 << qubit
        for bit in clbits:
            need |= on_bits.get(bit, 0)
        on_bits.update(dict.fromkeys(clbits, need))
        for qubit in gate.qubits:
            cones[qubit] |= need
        needs.append(need)
    return needs, cones


def _start_times(
    cones: Array, observed: list[int], most: float, restarts: int, rng: Rng
) -> list[int]:
    """When each qubit starts, in the first order that fits, or else in the narrowest."""
    best, narrowest = np.zeros(len(cones), int), inf
    for attempt in range(restarts):
        ties = rng.random(len(cones)) if attempt else np.linspace(0, 0.5, len(cones))
        starts, width = _greedy_order(cones, observed, ties)
        if width < narrowest:
            best, narrowest = starts, width
        if width <= most:
            break
    return best.tolist()


def _greedy_order(cones: Array, observed: list[int], ties: Array) -> tuple[Array, int]:
    """Finish next the qubit whose cone adds the fewest. Gives the start times, and the width."""
    missing, starts = cones.sum(axis=1), np.full(len(cones), len(cones))
    is_open, is_used = missing > 0, missing > 0
    is_open[observed], is_used[observed] = False, True
    live = width = time = 0
    while is_open.any():
        qubit = np.where(is_open, missing + ties, inf).argmin()
        new = np.flatnonzero(cones[qubit] & (starts == len(cones)))
        starts[new], time, live = time, time + 1, live + len(new)
        width = max(width, live)
        missing -= cones[:, new].sum(axis=1)
        finished = is_open & (missing == 0)
        is_open &= ~finished
        live -= int(finished.sum())
    return starts, max(width, live + int((is_used & (starts == len(cones))).sum()))


def _allocated(
    gates: Sequence[Op], observed: Sequence[int], most: float
) -> tuple[list[Op], dict[int, int], int]:
    """The gates on real qubits, the real qubit of each, and their number.

    A fresh qubit is taken while there are fewer than `most`, and then the one that has been free
    for longest, which keeps the depth low.
    """
    last = {qubit: index for index, gate in enumerate(gates) for qubit in gate.qubits}
    last.update(dict.fromkeys(observed, -1))
    operations, places, free, width = list[Op](), dict[int, int](), deque[int](), 0

    def place(qubits: Iterable[int]) -> None:
        nonlocal width
        for qubit in qubits:
            if qubit in places:
                continue
            if free and width >= most:
                places[qubit] = free.popleft()
                operations.append(Op.reset(places[qubit]))
            else:
                places[qubit], width = width, width + 1

    for index, gate in enumerate(gates):
        place(gate.qubits)
        operations.append(gate.on(places))
        free.extend(places[qubit] for qubit in gate.qubits if last[qubit] == index)
    place(observed)
    return operations, places, width


def _depth(operations: Iterable[Op]) -> int:
    spans = (Span((*op.qubits, *(~bit for bit in op.clbits)), 1) for op in operations)
    return max(finish_times(spans).values(), default=0)
