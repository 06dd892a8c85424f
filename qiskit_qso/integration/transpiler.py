"""The transpiler pass, and its plugin for the init stage."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from typing import Any

from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.dagcircuit import DAGCircuit
from qiskit.transpiler import AnalysisPass, PassManager, Target, TransformationPass, TranspilerError
from qiskit.transpiler.preset_passmanagers.plugin import (
    PassManagerStagePlugin,
    PassManagerStagePluginManager,
)

from qiskit_qso.budget import Budget
from qiskit_qso.checks import whole_number
from qiskit_qso.compiler.compilation import shrink
from qiskit_qso.compiler.options import read_options
from qiskit_qso.cost.device import Device
from qiskit_qso.error_bound import CIRCUIT_KEYS
from qiskit_qso.errors import TooWideError
from qiskit_qso.integration.drop_in import lower_as_drop_in
from qiskit_qso.result.original import Original

_SHARED_SETTINGS = (
    "approximation_degree",
    "hls_config",
    "initial_layout",
    "layout_method",
    "optimization_method",
    "routing_method",
    "translation_method",
    "unitary_synthesis_method",
    "unitary_synthesis_plugin_config",
)
"""What the plugin takes over from its pipeline, to count gates as that will."""

_REASONS = "qso_reasons"
"""The property that says why the pass has left a circuit as it was."""

_is_state_observed = ContextVar("is_state_observed", default=False)


@contextmanager
def observing_final_state() -> Iterator[None]:
    """Make `QSOReduction`, which keeps only classical bits, change nothing in any pass manager."""
    token = _is_state_observed.set(True)
    try:
        yield
    finally:
        _is_state_observed.reset(token)


class TooWideForTargetError(TooWideError, TranspilerError):  # type: ignore[misc]
    """A circuit does not fit its device. Callers of `transpile` expect a `TranspilerError`."""


class _RequireFit(AnalysisPass):  # type: ignore[misc]
    """Says how narrow the circuit got, where the layout stage would only fail."""

    def __init__(self, device: Device) -> None:
        super().__init__()
        self._most = device.num_qubits

    def run(self, dag: DAGCircuit) -> None:
        if dag.num_qubits() > self._most:
            reasons = "; ".join(self.property_set[_REASONS] or ())
            raise TooWideForTargetError(
                f"the circuit does not fit on {self._most} qubits: {reasons}"
            )


class QSOReduction(TransformationPass):  # type: ignore[misc]
    """A transpiler pass that shrinks a circuit, and keeps the distribution of its classical bits.

    `transpile(circuit, init_method="qso")` runs it for you. Build the pass yourself to set its
    options, and run it before a layout is chosen, as in a pass manager's `pre_init` stage.

    The qubits must start at zero, and their final state is not kept. The classical bits keep their
    order, so there is nothing to decode. A circuit without measurements stays as it is.

    Args:
        target: The device on which the result must err least, and no more than the original. If it
            is too narrow, and has `reset`, qubits are measured, reset and reused.
        keep_qubits: Whether the result keeps all the qubits, as an `initial_layout` needs.
        seed: The transpiler's seed, when the pass transpiles circuits to compare their costs.
        transpile_options: More arguments of `generate_preset_pass_manager` for that comparison,
            such as `initial_layout`, or an `optimization_level` other than 3.
        keep_barriers: Whether nothing crosses a barrier, as in Qiskit's own passes.
        skip: Passes to leave out, as in `compress`.
        max_qubits: A wider circuit is fitted on this many qubits, or raises `TooWideError`.
        dynamic: Whether the result may have new conditions on measured bits.
        budget: The work that the passes may do, as in `compress`.
        max_error: How far the distribution may move, in total variation distance. An approximate
            result adds its bound to "qso_error_bound" and "qso_is_proven", in the property set and
            in the circuit's metadata.
        require_proof: Whether to leave out approximations whose error is only estimated.

    Raises:
        QSOError: If an argument is invalid.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.transpiler import PassManager
        >>> from qiskit_qso import QSOReduction
        >>> circuit = QuantumCircuit(9, 1)
        >>> circuit.ry(0.8, 0)
        >>> circuit.cx(0, range(1, 9))
        >>> circuit.measure(8, 0)
        >>> PassManager(QSOReduction()).run(circuit).num_qubits
        1
    """

    def __init__(
        self,
        target: Target | None = None,
        *,
        keep_qubits: bool = False,
        seed: int = 1,
        transpile_options: Mapping[str, Any] | None = None,
        keep_barriers: bool = True,
        skip: Iterable[str] = (),
        max_qubits: int | None = None,
        dynamic: bool = False,
        budget: Budget | None = None,
        max_error: float = 0.0,
        require_proof: bool = False,
    ) -> None:
        super().__init__()
        options = read_options(
            target=target,
            budget=budget,
            max_qubits=max_qubits,
            dynamic=dynamic,
            keep_barriers=keep_barriers,
            skip=skip,
            max_error=max_error,
            require_proof=require_proof,
        )
        seed = seed if seed is None else whole_number(seed, "seed")
        settings = {"seed_transpiler": seed, **(transpile_options or {})}
        self._options = replace(options, device=Device(target, settings))
        self._keep_qubits = keep_qubits or settings.get("initial_layout") is not None

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        """Give the smaller circuit, or the same one."""
        if _is_state_observed.get():
            self.property_set[_REASONS] = ["an estimator needs its final state"]
            return dag
        circuit, options = dag_to_circuit(dag, copy_operations=False), self._options
        if (layout := self.property_set["layout"]) is not None:
            settings = {"initial_layout": layout, **options.device.settings}
            options = replace(options, device=Device(options.device.target, settings))
        keep_qubits = self._keep_qubits or layout is not None
        lowering = partial(lower_as_drop_in, circuit, keep_qubits=keep_qubits)
        best, reasons, _ = shrink(Original(circuit), options, lowering)
        if best is None:
            self.property_set[_REASONS] = reasons
            return dag
        result, error = best.circuit, best.candidate.error
        result.name, result.metadata = circuit.name, CIRCUIT_KEYS.add(circuit.metadata, error)
        self.property_set.update(CIRCUIT_KEYS.add(self.property_set, error))
        if not keep_qubits:
            self.property_set["original_qubit_indices"] = {
                q: i for i, q in enumerate(result.qubits)
            }
            self.property_set["num_input_qubits"] = result.num_qubits
        return circuit_to_dag(result)


class QSOPlugin(PassManagerStagePlugin):  # type: ignore[misc]
    """The init method "qso": the reduction, and then Qiskit's default init stage.

    It is always exact, since Qiskit hands a plugin no options. For an error budget, put a
    `QSOReduction` in the pass manager's `pre_init` stage.
    """

    def pass_manager(
        self, pass_manager_config: Any, optimization_level: int | None = None
    ) -> PassManager:
        """The stage for a configuration."""
        config, stage = pass_manager_config, PassManager()
        if config.qubits_initially_zero:
            seed = 1 if config.seed_transpiler is None else config.seed_transpiler
            settings = {name: getattr(config, name) for name in _SHARED_SETTINGS}
            settings["optimization_level"] = 2 if optimization_level is None else optimization_level
            stage.append(QSOReduction(config.target, seed=seed, transpile_options=settings))
            stage.append(_RequireFit(Device(config.target)))
        plugins = PassManagerStagePluginManager()
        default = plugins.get_passmanager_stage("init", "default", config, optimization_level)
        return stage if default is None else stage + default
