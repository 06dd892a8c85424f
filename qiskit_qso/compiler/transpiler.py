"""The transpiler pass, and its plugin for the init stage."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qiskit import QuantumCircuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import PassManager, Target, TransformationPass
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)

from qiskit_qso.compiler.drop_in import as_drop_in
from qiskit_qso.compiler.ranking import Ranking
from qiskit_qso.compiler.search import Search
from qiskit_qso.compiler.versions import Version
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.run import Source
from qiskit_qso.synthesis.choice import Options


class QSOReduction(TransformationPass):  # type: ignore[misc]
    """Replace a circuit by a smaller one whose classical bits have the same distribution.

    The qubits must start at zero, and their final state is not kept. A circuit without measurements
    stays as it is. Run the pass before a layout is chosen.

    Args:
        target: The device for which gates are counted, after routing.
        keep_qubits: Whether the result keeps all the qubits, as an `initial_layout` needs.
        seed: The transpiler's seed in that count.
    """

    def __init__(
        self, target: Target | None = None, *, keep_qubits: bool = False, seed: int = 1
    ) -> None:
        super().__init__()
        self._ranking, self._keep_qubits = Ranking(target, seed), keep_qubits

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """The smaller circuit, or the same one."""
        source = Source(dag_to_circuit(dag, copy_operations=False))
        if not source.has_outputs:
            return dag
        circuit, search, versions = (
            source.circuit,
            Search(source, Options(), None, decoding=False),
            [],
        )
        keep_qubits = self._keep_qubits or self.property_set["layout"] is not None
        for version in search.versions:
            with suppress(TooLargeError):
                versions.append(as_drop_in(version, circuit, Options()))
        best = self._ranking.fewest_gates(versions, circuit, search.gates)
        if best is None:
            return dag
        result = _on_original_qubits(best, circuit) if keep_qubits else best.circuit
        result.name, result.metadata = circuit.name, circuit.metadata
        if not keep_qubits:
            self.property_set["original_qubit_indices"] = {
                q: i for i, q in enumerate(result.qubits)
            }
            self.property_set["num_input_qubits"] = result.num_qubits
        return circuit_to_dag(result)


def _on_original_qubits(version: Version, original: QuantumCircuit) -> QuantumCircuit:
    others = [qubit for qubit in range(original.num_qubits) if qubit not in set(version.qubits)]
    place = dict(zip(version.circuit.qubits, [*version.qubits, *others], strict=False))
    circuit = original.copy_empty_like()
    for step in version.circuit.data:
        circuit.append(step.operation, [place[qubit] for qubit in step.qubits], step.clbits)
    return circuit


class QSOPlugin(PassManagerStagePlugin):  # type: ignore[misc]
    """The init method "qso": the reduction, and then Qiskit's default init stage."""

    def pass_manager(
        self, pass_manager_config: Any, optimization_level: int | None = None
    ) -> PassManager:
        """The stage for a configuration."""
        config, stage = pass_manager_config, PassManager()
        if config.qubits_initially_zero:
            seed = 1 if config.seed_transpiler is None else config.seed_transpiler
            is_placed = config.initial_layout is not None
            target = config.target if config.target and config.target.num_qubits else None
            stage.append(QSOReduction(target, keep_qubits=is_placed, seed=seed))
        plugins = PassManagerStagePluginManager()
        default = plugins.get_passmanager_stage("init", "default", config, optimization_level)
        return stage if default is None else stage + default
