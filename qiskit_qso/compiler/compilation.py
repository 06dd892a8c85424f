"""One circuit compiled: search, keep the best version, and say how to read its results."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qiskit import QuantumCircuit

from qiskit_qso.compiler.ranking import Ranking, fewest_qubits
from qiskit_qso.compiler.search import Search
from qiskit_qso.compiler.versions import Version
from qiskit_qso.errors import QSOError
from qiskit_qso.limits import DEFAULT_TOL
from qiskit_qso.model.extent import snapshot
from qiskit_qso.model.observables import read_outputs
from qiskit_qso.model.pauli_outputs import PauliOutputs
from qiskit_qso.model.run import Source
from qiskit_qso.reduction.budget import Budget
from qiskit_qso.synthesis.choice import Options
from qiskit_qso.synthesis.compiled import Compiled
from qiskit_qso.synthesis.decoder import Decoder


def read_observables(observables: Any, num_qubits: int) -> PauliOutputs | None:
    """Observables in any form as sums of Pauli strings."""
    if observables is None:
        return None
    outputs = read_outputs(observables, (2,) * num_qubits)
    if outputs.is_measured:
        raise QSOError("to compress for probabilities, measure the qubits and pass no observables")
    return (
        outputs
        if isinstance(outputs, PauliOutputs)
        else PauliOutputs(outputs.paulis(), like=outputs)
    )


def compile_source(
    source: Source,
    options: Options,
    ranking: Ranking,
    budget: Budget | None = None,
    admits: Callable[[QuantumCircuit], bool] = lambda _: True,
) -> Compiled:
    """The best of the versions that `admits` lets through."""
    circuit, observables = source.circuit, source.observables.paulis() if source.observables else []
    rival, best = Version(snapshot(circuit), (), observables), None
    reasons = ["it has no measurements and no observables, so every qubit counts"]
    if source.has_outputs:
        search = Search(source, options, budget)
        rival, reasons = search.baseline or rival, search.reasons or ["nothing smaller was found"]
        versions = [version for version in search.versions if admits(version.circuit)]
        if options.native:
            best = fewest_qubits(versions, rival.circuit)
        else:
            best = ranking.fewest_gates(versions, rival.circuit, search.gates)
    kept = "the original" if source.noise is None else "the original with its noise"
    facts = best.facts if best else (("circuit", f"{kept}: {'; '.join(dict.fromkeys(reasons))}"),)
    best = best or rival
    best.circuit.name, best.circuit.metadata = circuit.name, dict(circuit.metadata)
    decoder = None
    if source.observables is None and source.has_outputs:
        num_bits = circuit.num_clbits if best.num_bits is None else best.num_bits
        decoder = Decoder(num_bits, best.maps, _registers(circuit))
    return Compiled(best.circuit, list(best.observables), decoder, source, DEFAULT_TOL, facts)


def _registers(circuit: QuantumCircuit) -> tuple[tuple[str, int], ...]:
    """The circuit's own, if they hold each bit once and in order; or else one for all."""
    if [bit for register in circuit.cregs for bit in register] != circuit.clbits:
        return (("result", circuit.num_clbits),)
    return tuple((register.name, register.size) for register in circuit.cregs if register.size)
