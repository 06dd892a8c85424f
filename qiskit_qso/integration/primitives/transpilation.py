"""The pipeline that a wrapper's circuits go through, and in which they are compared."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager
from qiskit.transpiler.passes import GatesInBasis

from qiskit_qso.cost.pass_managers import has_initial_layout, target_of
from qiskit_qso.integration.placement import placement_on
from qiskit_qso.integration.primitives.cache import circuit_key
from qiskit_qso.integration.primitives.runnable import Runnable, transpile_for_run
from qiskit_qso.integration.primitives.traits import backend_of, misses_controlled_angles
from qiskit_qso.integration.transpiler import observing_final_state


@dataclass(frozen=True, eq=False)
class Pipeline:
    """How circuits reach a primitive.

    Attributes:
        primitive: The wrapped one.
        own_manager: The user's pass manager, if any.
        own_target: The user's target, if any.
    """

    primitive: Any
    own_manager: Any
    own_target: Target | None

    @cached_property
    def target(self) -> Target | None:
        """The instructions that the primitive takes, if that is known."""
        if self.own_target is not None:
            return self.own_target
        if not isinstance(found := getattr(backend_of(self.primitive), "target", None), Target):
            return None
        return found if _is_coupled(found) else _at_any_width(found)

    @cached_property
    def device_target(self) -> Target | None:
        """The target on which costs are counted. A simulator's, with no coupling, is ignored."""
        if self.own_target is not None:
            return self.own_target
        return next(filter(_is_coupled, (self.target, target_of(self.own_manager))), None)

    @cached_property
    def manager(self) -> Any:
        """The user's pass manager, or else one for the target; None if there is neither."""
        if self.own_manager is not None or self.target is None:
            return self.own_manager
        # Levels 2 and 3 drop small rotations, which a device cannot tell and a simulator can.
        level = 3 if _is_coupled(self.target) else 1
        return generate_preset_pass_manager(level, target=self.target, seed_transpiler=1)

    @cached_property
    def fixes_layout(self) -> bool:
        """Whether the pass manager takes only circuits on the original's qubits."""
        return has_initial_layout(self.own_manager)

    def takes(self, circuit: QuantumCircuit) -> bool:
        """Whether the target is known to support every instruction of a circuit where it stands."""
        if self.target is None:
            return False
        check = GatesInBasis(target=self.target)
        check(circuit)
        return bool(check.property_set["all_gates_in_basis"])


@dataclass(frozen=True, eq=False)
class PubTranspiler:
    """Transpiles each circuit for one pub once, so that what was compared is what runs.

    Attributes:
        pipeline: The wrapper's.
        original: The pub's circuit.
        needs_parameter: Whether the pub's shape depends on a parameter being left.
        is_estimated: Whether its outputs are observables, and not classical bits.
    """

    pipeline: Pipeline
    original: QuantumCircuit
    needs_parameter: bool
    is_estimated: bool
    _origins: dict[Hashable, Sequence[int]] = field(default_factory=dict)
    _runnables: dict[Hashable, Runnable] = field(default_factory=dict)

    def note_origins(self, circuit: QuantumCircuit, origins: Sequence[int]) -> None:
        """Remember which of the original's qubits those of a circuit descend from."""
        if self.pipeline.fixes_layout:
            self._origins[circuit_key(circuit)] = origins

    def run(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Transpile a circuit as a pass manager would, for the compiler to cost it.

        Raises:
            TranspilerError: If the pass manager fails, or leaves what the target does not support
                although it does not for the original. One that only schedules would do that.
        """
        try:
            result, takes = self.runnable(circuit).circuit, self.pipeline.takes
        except Exception as error:
            raise TranspilerError(f"{type(error).__name__}: {error}") from error
        if self.pipeline.own_manager is not None and takes(self.original) and not takes(result):
            raise TranspilerError("the pass manager leaves instructions that the target lacks")
        return result

    def runnable(self, circuit: QuantumCircuit) -> Runnable:
        """Give what is submitted for a circuit."""
        if (key := circuit_key(circuit)) is None:
            return self._transpile(circuit, key)
        if key not in self._runnables:
            self._runnables[key] = self._transpile(circuit, key)
        return self._runnables[key]

    def _transpile(self, circuit: QuantumCircuit, key: Hashable) -> Runnable:
        pipeline, manager, places = self.pipeline, self.pipeline.manager, None
        is_original = circuit is self.original or (key is not None and key == self._original_key)
        if is_original and pipeline.own_manager is None and pipeline.takes(circuit):
            manager = None
        elif not is_original and pipeline.fixes_layout:
            places = placement_on(self.original, circuit, self._origins.get(key, ()))
        with observing_final_state() if self.is_estimated else nullcontext():
            return transpile_for_run(
                circuit,
                self.original,
                manager,
                places=places,
                needs_parameter=self.needs_parameter,
                opens_controls=misses_controlled_angles(pipeline.primitive),
            )

    @cached_property
    def _original_key(self) -> Hashable:
        return circuit_key(self.original)


def _is_coupled(target: Target | None) -> bool:
    return target is not None and target.build_coupling_map() is not None


def _at_any_width(target: Target) -> Target:
    """Drop a simulator's stated width, which holds for only one of its methods."""
    unbounded = Target(num_qubits=None)
    for name in target.operation_names:
        unbounded.add_instruction(target.operation_from_name(name), name=name)
    return unbounded
