"""The Pauli stage for a master equation: light cones and tapering, on Pauli sums."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from qiskit_qso.circuit.operations import Op
from qiskit_qso.circuit.program import PauliString
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.continuous.summands import PauliSummand
from qiskit_qso.model.marginals import Marginal
from qiskit_qso.model.output_strings import in_paulis, strings_in, with_strings
from qiskit_qso.model.outputs import Outputs
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.pauli.gates import as_operations
from qiskit_qso.pauli.group import PauliGroup
from qiskit_qso.pauli.observables import Terms, terms_of, to_sum
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.pauli.rotation_form import commuting_subgroup
from qiskit_qso.pauli.strings import bits, hermitian, place_string, support
from qiskit_qso.pauli.tableau import Tableau
from qiskit_qso.pauli.tapering import TaperingFrame
from qiskit_qso.reduction.pauli_stage import initial_stabilizers, stage_in_frame
from qiskit_qso.reduction.stage import Stage

Summands = Sequence[PauliSummand]


def keep_light_cone(model: QSOModel, summands: Summands, propagator: Propagator) -> Stage | None:
    """Keep the terms, jumps and qubits that the outputs ever feel."""
    outputs = model.outputs if isinstance(model.outputs, Marginal) else in_paulis(model.outputs)
    if outputs is None:
        return None
    felt, _ = _light_cone(summands, strings := strings_in(outputs), propagator)
    kept = list(bits(support([*strings, *_strings(felt)])))
    if len(_strings(felt)) == len(_strings(summands)) and max(len(kept), 1) == model.num_qubits:
        return None
    move = partial(place_string, qubits={qubit: index for index, qubit in enumerate(kept)})
    outputs = with_strings(outputs, move, max(len(kept), 1))
    return _stage(model, felt, move, outputs, [], kept, propagator)


def trace_out_unobserved_qubits(
    model: QSOModel, summands: Summands, propagator: Propagator
) -> Stage | None:
    """Change the frame so that the outputs' closed span leaves some qubits alone, and drop them.

    All strings of a jump are the same on those qubits, so there it is a Pauli gate that none sees.
    """
    if (outputs := in_paulis(model.outputs)) is None:
        return None
    strings, width = strings_in(outputs), model.num_qubits
    felt, generators = _light_cone(summands, strings, propagator)
    span = PauliGroup(width)
    for string in generators:
        span.add(span.image(string))
        propagator.charge(1, span)
    if max((span.inside | span.central).bit_count(), 1) == width:
        return None
    frame = TaperingFrame.of(
        span.commutant(), _strings(felt) + strings, range(width), propagator, known=False
    )
    outputs = with_strings(outputs, frame.reduced, max(len(frame.kept), 1))
    gates = as_operations(frame.gates)
    return _stage(model, felt, frame.reduced, outputs, gates, frame.kept, propagator)


def taper_symmetries(model: QSOModel, summands: Summands, propagator: Propagator) -> Stage | None:
    """Drop a qubit for each initial stabilizer that commutes with the Hamiltonian and the jumps."""
    stabilizers, width = initial_stabilizers(model, propagator), model.num_qubits
    if not stabilizers or width == 1 or (outputs := in_paulis(model.outputs)) is None:
        return None
    used, strings = _strings(summands), strings_in(outputs)
    # An observable's term that flips a stabilizer is zero, but such a measured bit is random.
    stabilizers = commuting_subgroup(stabilizers, used + strings if outputs.is_measured else used)
    if not stabilizers:
        return None
    frame = TaperingFrame.of(stabilizers, used + strings, range(width), propagator, known=True)
    outputs = with_strings(outputs, frame.surviving, max(len(frame.kept), 1))
    gates = as_operations(frame.gates)
    return _stage(model, summands, frame.reduced, outputs, gates, frame.kept, propagator)


def _light_cone(
    summands: Summands, outputs: Sequence[PauliString], propagator: Propagator
) -> tuple[list[PauliSummand], list[PauliString]]:
    """Close a group of observables under the adjoint generator; return what acts, and the group.

    A term of the Hamiltonian that does not commute with the group multiplies it. A jump with such
    a string multiplies it by products of two of its strings: so decay keeps Z, and needs no X.
    """
    terms = [term for summand in summands for term in summand.hamiltonian]
    jumps = [jump for summand in summands for jump in summand.jumps]
    operators = [*([term] for term in terms), *jumps]
    propagator.meter.spend(len(owners := [at for at, op in enumerate(operators) for _ in op]))
    table = Tableau([string for operator in operators for string, _ in operator])
    generators, seen, felt = list(outputs), 0, set[int]()
    for generator in generators:
        seen |= (new := table.anticommuting(generator) & ~seen)
        for at in {owners[index] for index in bits(new)} - felt:
            felt.add(at)
            x, z, _ = (0, 0, 0) if at < len(terms) else operators[at][0][0]
            generators += (hermitian(x ^ string[0], z ^ string[1]) for string, _ in operators[at])
    of_terms = (at in felt for at in range(len(terms)))
    of_jumps = (at in felt for at in range(len(terms), len(operators)))
    acting = [
        PauliSummand(
            [term for term in summand.hamiltonian if next(of_terms)],
            [jump for jump in summand.jumps if next(of_jumps)],
            summand.num_qubits,
            summand.weight,
        )
        for summand in summands
    ]
    return acting, generators


def _strings(summands: Summands) -> list[PauliString]:
    return [string for summand in summands for string in summand.strings]


def _stage(
    model: QSOModel,
    summands: Summands,
    change: Callable[[PauliString], PauliString],
    outputs: Outputs,
    frame: Sequence[Op],
    kept: Sequence[int],
    propagator: Propagator,
) -> Stage:
    """Change every string, and leave out the controls that no longer act."""
    width = max(len(kept), 1)

    def changed(terms: Terms) -> Terms:
        return terms_of(to_sum([(change(string), value) for string, value in terms], width))

    fixed, *controls = (
        PauliSummand(changed(each.hamiltonian), map(changed, each.jumps), width, each.weight)
        for each in summands
    )
    flow = Flow([fixed, *(each for each in controls if each.strings)])
    return stage_in_frame(model, flow, outputs, frame, kept, propagator)
