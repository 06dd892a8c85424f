"""Where a circuit will run, and what it costs there once Qiskit has transpiled it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import comb, inf
from threading import get_ident
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import get_control_flow_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, Target
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, shortest_path

from qiskit_qso.circuit.control_flow import without_for_loops
from qiskit_qso.circuit.operations import STANDARD, Op, cx_estimate
from qiskit_qso.circuit.size import require_within_limits
from qiskit_qso.cost.error import ErrorRates, ExpectedError
from qiskit_qso.cost.lowering import lowered
from qiskit_qso.cost.pass_managers import all_to_all, counting_pass_manager
from qiskit_qso.cost.transpilable import transpilable, without_local_branchings
from qiskit_qso.errors import TooLargeError, UnsupportedError
from qiskit_qso.tuning import ROUTING_OVERHEAD

_GATES = ("cz", "rz", "sx", "x")
"""The gates in which a circuit is counted if there is no target."""

_PLAIN_INSTRUCTIONS = {*_GATES, "measure", "reset", "delay", *get_control_flow_name_mapping()}


@dataclass(frozen=True, eq=False)
class Device:
    """Where a circuit will run, and how it will be transpiled.

    Attributes:
        target: None for CZ gates with all-to-all coupling.
        settings: Arguments of `generate_preset_pass_manager`. By default the level is 3.
        pass_manager: Anything with a `run` method, to use in place of that preset.
    """

    target: Target | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    pass_manager: Any = None

    @property
    def num_qubits(self) -> float:
        """Its width; infinite if it states none."""
        return (self.target is not None and self.target.num_qubits) or inf

    @property
    def can_reset(self) -> bool:
        """Whether it has a reset, and so can use a qubit again."""
        return self.target is None or "reset" in self.target.operation_names

    @property
    def is_ideal(self) -> bool:
        """Whether transpiling for it can only lower a circuit's cost."""
        return self.target is None and self.pass_manager is None

    @property
    def native_gates(self) -> Collection[str]:
        """The names of the gates that count as one."""
        return () if self.target is None else self.target.operation_names

    @cached_property
    def rates(self) -> ErrorRates:
        """How it errs."""
        return ErrorRates.of(self.target)

    def for_reports(self) -> Device:
        """Give the same device without a caller's pass manager, for a result to keep."""
        return self if self.pass_manager is None else Device(self.target)

    def cost(self, circuit: QuantumCircuit) -> ExpectedError:
        """Give the cost of a circuit once it is transpiled. It raises as `transpile` does."""
        return self.rates.cost(self.transpile(circuit), self.native_gates)

    def transpile(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Give what the device would run, in standard gates, for counting and not for running.

        Raises:
            QSOError: If the circuit is too wide or too long, or the transpiler refuses it.
        """
        require_within_limits(circuit)
        if circuit.num_qubits > self.num_qubits:
            raise TooLargeError(f"the device has {self.num_qubits} qubits")
        try:
            result = self._run_pass_manager(circuit)
        except (QiskitError, TypeError) as error:
            if self.is_ideal:
                # The cause is an opaque gate, or an angle whose parameters cancel.
                return lowered(circuit)
            raise UnsupportedError(f"the transpiler refuses a circuit: {error}") from None
        return result if result.count_ops().keys() <= {*STANDARD, "barrier"} else lowered(result)

    def routing_factor(self, operations: Iterable[Op]) -> float:
        """Estimate by what factor routing multiplies some operations' gates.

        The busiest pairs of qubits are taken to be coupled, while both have neighbours to spare.
        """
        if self._coupling is None:
            return 1.0
        loads = Counter[frozenset[int]]()
        for operation in operations:
            if len(operation.qubits) > 1:
                loads[frozenset(operation.qubits)] += cx_estimate(operation)
        most, degrees, far = np.diff(self._coupling.indptr).max(), Counter[int](), 0
        for qubits, gates in loads.most_common():
            if len(qubits) == 2 and all(degrees[qubit] < most for qubit in qubits):
                degrees.update(qubits)
            else:
                far += gates
        return 1 + ROUTING_OVERHEAD * far / max(loads.total(), 1)

    def compact_tree(self, num_qubits: int) -> tuple[int, ...] | None:
        """Choose coupled qubits that lie close together, and give the parent of each but the first.

        None if the device couples all to all, or has fewer connected qubits.
        """
        if (graph := self._coupling) is None:
            return None
        distances = np.sort(shortest_path(graph, unweighted=True))[:, :num_qubits]
        if distances.shape[1] < num_qubits or np.isinf(spreads := distances.sum(axis=1)).all():
            return None
        order, parents = breadth_first_order(graph, spreads.argmin())
        place = {qubit: index for index, qubit in enumerate(order[:num_qubits].tolist())}
        return tuple(place[parents[qubit]] for qubit in order[1:num_qubits])

    @cached_property
    def _coupling(self) -> sparse.csr_array | None:
        """The symmetric adjacency matrix; None unless some pairs are coupled and others are not."""
        coupling = None if self.target is None else self.target.build_coupling_map()
        if coupling is None or not (edges := list(coupling.get_edges())):
            return None
        # SciPy 1.14 finds shortest paths only with 32-bit indices.
        ends = np.array(edges, np.int32).T
        graph = sparse.csr_array((np.ones(len(edges)), ends), (coupling.size(),) * 2)
        graph = graph + graph.T
        return None if graph.nnz >= 2 * comb(coupling.size(), 2) else graph

    def _run_pass_manager(self, circuit: QuantumCircuit) -> QuantumCircuit:
        if self.pass_manager is not None:
            return self.pass_manager.run(circuit)
        if self.target is not None:
            return _routing(self, get_ident()).run(without_for_loops(transpilable(circuit)))
        circuit = without_for_loops(transpilable(without_local_branchings(circuit)))
        target = all_to_all(circuit, _GATES)
        if self.settings or set(target) != _PLAIN_INSTRUCTIONS:
            return counting_pass_manager(target, **self.settings).run(circuit)
        return _plain(circuit.num_qubits, get_ident()).run(circuit)


# Building a pass manager takes longer than running it on a small circuit. Threads cannot share one.


@lru_cache(maxsize=4)
def _routing(device: Device, _thread: int) -> PassManager:
    return counting_pass_manager(device.target, **device.settings)


@lru_cache(maxsize=32)
def _plain(num_qubits: int, _thread: int) -> PassManager:
    return counting_pass_manager(all_to_all(QuantumCircuit(num_qubits), _GATES))
