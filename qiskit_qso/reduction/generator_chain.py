"""The stages of a master equation's reduction."""

from __future__ import annotations

from itertools import compress
from math import isqrt

from qiskit_qso.budget import Meter
from qiskit_qso.finders.basis.blocks import find_basis_blocks
from qiskit_qso.finders.basis.generators import find_generator_sector
from qiskit_qso.finders.span.master_equations import find_generator_span
from qiskit_qso.limits import MAX_DENSE_DIM
from qiskit_qso.model.qso_model import QSOModel
from qiskit_qso.reduction import pauli_generators as generators
from qiskit_qso.reduction.chain import Chain, require_bound_states
from qiskit_qso.reduction.result import Reduction
from qiskit_qso.reduction.stage import Stage, stage_in_subspace
from qiskit_qso.tuning import GENERATOR_SPAN_DIM


class GeneratorChain(Chain):
    """A chain for a model in continuous time. Each of its models has a Lindblad generator."""

    def run(self) -> Reduction:
        """Run every stage that applies, in order."""
        uses_states = self.method.uses_states and self.model.states is not None
        if self.method.uses_outputs:
            self._repeat([generators.keep_light_cone])
        in_own_frame = len(self._stages)
        frames = [generators.trace_out_unobserved_qubits, generators.taper_symmetries]
        self._repeat(list(compress(frames, (self.method.uses_outputs, uses_states))))
        self.spin_stage(in_own_frame)
        if uses_states:
            self.sector_stage(in_own_frame)
        for of_states in compress([True, False], (uses_states, self.method.uses_outputs)):
            self.block_stage(of_states=of_states)
        if uses_states and self.model.dim > GENERATOR_SPAN_DIM // 2:
            self.span_stage()
        return self.result(converged=self.dense_stage())

    def sector_stage(self, in_own_frame: int) -> None:
        """Restrict the model to its basis states. Its own frame may have the fewest."""

        def find(model: QSOModel, meter: Meter) -> Stage | None:
            require_bound_states(model)
            most = min(self.model.dim, MAX_DENSE_DIM)
            found = find_generator_sector(model, most, self._decomposer.zero, meter, self.rng)
            if found is None or found.steps[0].dim >= self.model.dim:
                return None
            return stage_in_subspace("basis", model, found, keeps_basis=True)

        is_in_frame = len(self._stages) > in_own_frame and self._stages[-1].name == "pauli"
        with self._attempt(Meter("basis", self.budget)) as meter:
            if stage := find(self.model, meter):
                self._stages.append(stage)
        if is_in_frame:
            self._try_after([in_own_frame], "basis", find)

    def block_stage(self, *, of_states: bool) -> None:
        """Split the basis states into blocks, by the initial states or by the outputs."""
        with self._attempt(Meter("basis", self.budget)):
            require_bound_states(self.model)
            found = find_basis_blocks(
                self.model, self._decomposer.zero, self.rng, of_states=of_states
            )
            if stage := stage_in_subspace("block", self.model, found):
                self._stages.append(stage)

    def span_stage(self) -> None:
        """Restrict the model to the span of its states, if that clearly beats its blocks."""
        with self._attempt(Meter("subspace", self.budget)) as meter:
            require_bound_states(self.model)
            most = min(GENERATOR_SPAN_DIM, isqrt(self.model.algebra_dim // 2))
            found = find_generator_span(self.model, most, self.tol, meter, self.rng)
            if stage := stage_in_subspace("subspace", self.model, found):
                self._stages.append(stage)
