"""Run a circuit on the few basis states that it can reach, such as those of one particle number."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qiskit_qso.budget import Meter
from qiskit_qso.checks import require_entries
from qiskit_qso.circuit.classical_maps import StochasticMap
from qiskit_qso.circuit.couplings import busiest_tree, loads_of
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler.passes.interface import Candidate, Context
from qiskit_qso.compiler.passes.small_space import (
    easy_candidate,
    most_levels,
    observe_in_space,
    sample_in_space,
    state_after,
)
from qiskit_qso.errors import TooLargeError
from qiskit_qso.finders.basis.programs import SectorRun, find_sector_run
from qiskit_qso.synthesis.tree_states import site_gates, tree_sites
from qiskit_qso.tuning import TREE_DEGREE


def restrict_to_basis_states(program: Program, context: Context) -> Iterator[Candidate]:
    """Rewrite a program on the basis states that it reaches for any values of its parameters."""
    if (most := most_levels(program, context)) < 2:
        return
    meter, rng = Meter("basis", context.budget), np.random.default_rng(context.synthesis.seed)
    # Most circuits have no small sector, so that is not reported as a reason.
    if (run := find_sector_run(program, most, context.propagator(), meter, rng)) is not None:
        with suppress(TooLargeError):
            yield _write_candidate(program, run, context)
        if not (program.is_parameterized or context.wants_fewest_qubits):
            yield from _prepare_in_place(program, run, context)


def _prepare_in_place(program: Program, run: SectorRun, context: Context) -> Iterator[Candidate]:
    """Prepare the state on its own qubits and couplings, so that its outputs stay as they are."""
    sector, factors, strings = run
    state = dict(zip(sector.basis, state_after(factors).ravel().tolist(), strict=True))
    tree = busiest_tree(loads_of(program.operations), program.num_qubits, TREE_DEGREE)
    if sites := tree_sites(state, tree, min(program.cx_total - 1, context.gates_to_beat)):
        gates = site_gates(sites, replace(context.synthesis, dynamic=False, fit=False))
        yield easy_candidate(replace(program, operations=gates, strings=strings), len(state))


def _write_candidate(program: Program, run: SectorRun, context: Context) -> Candidate:
    sector, factors, strings = run
    if program.observables is None:
        table = StochasticMap.from_table(sector.outcomes(strings))
        return replace(sample_in_space(factors, len(sector.basis), context), maps=(table,))
    require_entries(
        len(program.observables) * len(sector.basis) ** 2, "restricting the observables"
    )
    matrices = [sector.restrict_observable(terms, strings) for terms in program.observables]
    return observe_in_space(factors, np.array(matrices), context)
