"""The table of passes."""

from __future__ import annotations

from functools import partial
from operator import attrgetter

from qiskit_qso.compiler.passes.basis_sector import restrict_to_basis_states
from qiskit_qso.compiler.passes.commuting_layers import schedule_commuting_layers
from qiskit_qso.compiler.passes.controlled_register import reduce_controlled_register
from qiskit_qso.compiler.passes.deferred_measurement import defer_measurements, measures_midway
from qiskit_qso.compiler.passes.early_measurement import measure_controls_early
from qiskit_qso.compiler.passes.faded_cones import fade_light_cone
from qiskit_qso.compiler.passes.fermion_blocks import merge_free_blocks
from qiskit_qso.compiler.passes.final_cliffords import absorb_final_cliffords
from qiskit_qso.compiler.passes.free_fermions import compress_free_fermions
from qiskit_qso.compiler.passes.inner_pruning import prune_inside_gates
from qiskit_qso.compiler.passes.interface import Pass
from qiskit_qso.compiler.passes.known_parities import use_known_parities
from qiskit_qso.compiler.passes.light_cones import split_light_cones
from qiskit_qso.compiler.passes.pauli_network import resynthesize_pauli_network
from qiskit_qso.compiler.passes.pruning import prune
from qiskit_qso.compiler.passes.qubit_reuse import reuse_qubits
from qiskit_qso.compiler.passes.refitted_head import refit_head
from qiskit_qso.compiler.passes.repeated_step import may_repeat_a_step, reduce_repeated_step
from qiskit_qso.compiler.passes.rounding import round_to_structure
from qiskit_qso.compiler.passes.spin_blocks import is_noisy_and_bound, restrict_to_spin_blocks
from qiskit_qso.compiler.passes.symmetric_subspace import restrict_to_invariant_subspace
from qiskit_qso.compiler.passes.tapering import taper
from qiskit_qso.compiler.passes.trotter_steps import merge_trotter_steps

_STATIC, _UNITARY = attrgetter("is_static"), attrgetter("is_unitary")
_UNROLLED = attrgetter("is_unrolled")
_finder = partial(Pass, works_out_state=True, revisits=True)
_approximation = partial(Pass, needs=attrgetter("is_bound_unitary"), cost=100, approximates=True)

LIGHT_CONES = Pass("light cones", split_light_cones)
"""The pass that comes first where the caller can run several circuits."""

FADED_CONE = _approximation("faded cone", fade_light_cone)
"""The pass whose windows end those light cones too, unless it is skipped."""

PASSES: list[Pass] = [
    Pass("deferred measurement", defer_measurements, measures_midway, revisits=True),
    Pass("rounding", round_to_structure, approximates=True, reveals_structure=True),
    _finder("free fermions", compress_free_fermions, cost=2),
    Pass("repeated step", reduce_repeated_step, may_repeat_a_step, cost=10, works_out_state=True),
    Pass("register", reduce_controlled_register, _UNITARY, cost=2, works_out_state=True),
    _finder("invariant subspace", restrict_to_invariant_subspace, _UNITARY, cost=3),
    _finder("spin blocks", restrict_to_spin_blocks, is_noisy_and_bound, cost=3),
    _finder("basis sector", restrict_to_basis_states, _UNITARY, cost=3),
    Pass("fermion blocks", merge_free_blocks, _UNROLLED, cost=10, works_out_state=True),
    FADED_CONE,
    _approximation("refitted head", refit_head, works_out_state=True),
    _approximation("larger steps", merge_trotter_steps),
    Pass("known parities", use_known_parities, _UNITARY, cost=2),
    Pass("commuting layers", schedule_commuting_layers, _UNROLLED, cost=2),
    Pass("pruning", prune, cost=2, keeps_gates=True),
    Pass("tapering", taper, _STATIC, cost=2, ignores_spelling=True),
    Pass("Pauli network", resynthesize_pauli_network, _UNITARY, cost=10, ignores_spelling=True),
    Pass("absorbed Cliffords", absorb_final_cliffords, _STATIC),
    Pass("early measurement", measure_controls_early, _STATIC),
    Pass("qubit reuse", reuse_qubits),
    Pass("inner pruning", prune_inside_gates, _UNROLLED, cost=4),
]
"""In their order of precedence. Each takes the candidates of those before it.

Those that look for a structure come before pruning, since a gate that goes can break the structure.
"""
