"""The model that users build and that every reduction returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from qiskit.circuit import Parameter
from qiskit_aer.noise import NoiseModel

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import (
    Unphysicality,
    describe_dim,
    is_qutip,
    qubits_for,
    require_bound,
    require_dense,
    require_entries,
    require_subsystems,
    subsystem_dims,
)
from qiskit_qso.circuit.noise import Noise
from qiskit_qso.circuit.simulation.vectors import VectorCircuit
from qiskit_qso.errors import QSOError
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.continuous.times import read_timetable
from qiskit_qso.model.dynamics import read_dynamics
from qiskit_qso.model.observables import read_outputs
from qiskit_qso.model.schedule import Choice, Schedule, read_schedule
from qiskit_qso.model.states import PreparedState, PureState, State, read_states
from qiskit_qso.model.steps import bind_step, circuits_of, members, steps_held
from qiskit_qso.progress import with_progress
from qiskit_qso.tuning import MAX_DENSITY_SIMULATION_DIM


class QSOModel:
    """Dynamics, its initial states and its outputs: a *quantum semigroup with output*.

    The state follows ρ(t+1) = A(ρ(t)) for a channel A, or dρ/dt = L(ρ) for a `Lindbladian` L. The
    outputs are y(t) = C(ρ(t)). The fewer states and outputs a model names, the further
    `reduce_model` can shrink it. In every label, qubit 0 is the rightmost letter.

    Args:
        dynamics: A `Lindbladian`, one time step, or a mapping of names to steps that may come in
            any order. A step is a `QuantumCircuit`, `Operator`, `Kraus`, `SuperOp`, `Choi`, `PTM`,
            `Chi`, `Stinespring`, Aer `QuantumError`, matrix or list of Kraus matrices. A matrix may
            have any dimension. A circuit may hold gates, channels, resets, boxes, for-loops, and
            measurements whose outcome is averaged over. Its unbound parameters may take other
            values at each time.
        initial_states: One or a list of: label of `0 1 + - r l`, `Statevector`, `DensityMatrix`,
            array, `Qobj`, preparation circuit. None allows any state. A preparation with unbound
            parameters is reduced by the Pauli stage alone.
        outputs: `Probabilities`, a `ReducedState`, or observables. Those are one or a list of:
            label, `Pauli`, `SparsePauliOp`, `SparseObservable`, `Operator`, dense or sparse array,
            `Qobj`. They need not be Hermitian. None is the whole state.
        noise_model: Errors that Aer would add to the step and to preparation circuits.

    Raises:
        QSOError: If the step is not a channel, a state is not a state, or the sizes disagree.

    Example:
        >>> from qiskit_aer.noise import amplitude_damping_error
        >>> from qiskit_qso import QSOModel
        >>> QSOModel(amplitude_damping_error(0.2), "1", "Z").simulate(2)[0, :, 0]
        array([-1.  , -0.6 , -0.28])
    """

    in_gates: tuple[QSOModel, ...] = ()
    """For a reduced model with unbound angles, larger ones that synthesis can fall back on."""

    horizon: float | None = None
    """For an approximate model, the last step or time at which its error is bounded."""

    def __init__(
        self,
        dynamics: Any,
        initial_states: Any = None,
        outputs: Any = None,
        *,
        noise_model: NoiseModel | None = None,
    ) -> None:
        self._noise = None if noise_model is None else Noise(noise_model)
        self.step = read_dynamics(dynamics, self._noise)
        self.states = None if initial_states is None else self.read_states(initial_states)
        self.outputs = read_outputs(outputs, self.step.dims)
        self._require_own_factors(outputs, "an observable")
        if self._noise and self._noise.disturbs_measurements and self.outputs.is_measured:
            raise QSOError(
                "Probabilities are those of an ideal measurement, but the noise model has errors "
                "on 'measure'; leave those errors out"
            )

    @property
    def dim(self) -> int:
        """The size of the density matrix."""
        return self.step.dim

    @property
    def num_qubits(self) -> int:
        """The fewest qubits that hold the state."""
        return qubits_for(self.dim)

    @property
    def block_dims(self) -> tuple[int, ...]:
        """The block sizes of the algebra that the model lives on, largest first."""
        return self.step.block_dims

    @property
    def algebra_dim(self) -> int:
        """The dimension of that algebra: the sum of the squared block sizes."""
        return self.step.algebra_dim

    @property
    def is_continuous(self) -> bool:
        """Whether its dynamics is a `Lindbladian`."""
        return isinstance(self.step, Flow)

    @property
    def flaw(self) -> Unphysicality:
        """The largest distance of any input from being physical."""
        return max([self.step.flaw, *(state.flaw for state in self.states or ())])

    @property
    def parameters(self) -> frozenset[Parameter]:
        """The unbound parameters of the step and of the preparations."""
        return self.step.parameters.union(*(state.parameters for state in self.states or ()))

    def read_states(self, states: Any) -> tuple[State, ...]:
        """Check one state or a list of them against this model."""
        self._require_own_factors(states, "an initial state")
        return read_states(states, self.dim, self._noise)

    def _require_own_factors(self, given: Any, name: str) -> None:
        for each in filter(is_qutip, given if isinstance(given, list | tuple) else [given]):
            if each.isoper or each.isket:
                require_subsystems(subsystem_dims(each, each.shape[0]), self.step.dims, name)

    def starting_states(self, initial_states: Any) -> tuple[State, ...]:
        """The given states or, for None, the model's own."""
        states = self.states if initial_states is None else self.read_states(initial_states)
        if states is None:
            raise QSOError("the model allows any initial state, so pass initial_states")
        return states

    def read_steps(self, steps: Any, times: Any = None, values: Any = None) -> Schedule:
        """Check the steps or the times to run, whichever this model takes, and its horizon."""
        if isinstance(steps, Schedule):
            schedule = steps
        elif isinstance(self.step, Flow):
            if steps is not None or times is None:
                raise QSOError(
                    "a Lindbladian has no steps, so name the times, as in simulate(times=[0.5, 1]) "
                    "or synthesize(reduction, time=1.5)"
                )
            schedule = read_timetable(times, values, self.step)
        elif times is not None or values is not None:
            raise QSOError("times and values are for a Lindbladian; this model takes steps")
        else:
            schedule = read_schedule(steps, self.step)
        self.require_within_horizon(schedule.end)
        return schedule

    def require_within_horizon(self, end: float) -> None:
        """Refuse a later step or time than an approximate model holds for."""
        if self.horizon is not None and end > self.horizon:
            raise QSOError(
                "the model is approximate, and holds only up to its horizon of "
                f"{self.describe_time(self.horizon)}, not for {end}; reduce the original again "
                f"with horizon={end}"
            )

    def describe_time(self, end: float) -> str:
        """Put a number of steps, or a time, into words."""
        return f"t = {end:g}" if self.is_continuous else f"{end} step{'s' * (end != 1)}"

    def simulate(
        self,
        steps: int | Iterable[Any] | None = None,
        initial_states: Any = None,
        *,
        times: Any = None,
        values: Mapping[Any, Any] | None = None,
    ) -> Array:
        """Compute the outputs at time 0 and after each step or, for a `Lindbladian`, at some times.

        Args:
            steps: How many steps to run, or a sequence with one item for each time. A model with
                several steps or unbound parameters needs the sequence. An item is one of these:

                - `"mix"` runs the step of that name.
                - `{theta: 0.3}` runs the only step with these values. A key is a `Parameter`, its
                  name or a `ParameterVector`.
                - `("mix", {theta: 0.3})` does both.

                Once a step has all its values, others are ignored. So one sequence fits a model and
                its reductions.
            initial_states: Where to start, if not from the model's own initial states.
            times: For a `Lindbladian`, in place of `steps`. They must not fall. The initial states
                are those at time 0, whatever the first of the times.
            values: Maps each control of a `Lindbladian`, or its name, to a number, or to one number
                for each interval that ends at one of the `times`.

        Returns:
            An array with the axes (state, time, output), which is real if the outputs are
            Hermitian. The last axis runs over observables or outcomes, even if there is only one.
            A `ReducedState` has two axes in its place.

        Raises:
            QSOError: If the model is approximate, and the run passes its horizon.
            TooLargeError: If the model is too large to simulate. Reduce it first.
            UnboundError: If a parameter has no value.

        Example:
            >>> from qiskit.circuit import Parameter, QuantumCircuit
            >>> from qiskit_qso import QSOModel
            >>> step = QuantumCircuit(1)
            >>> step.rx(Parameter("theta"), 0)
            >>> sweep = [{"theta": 1.0}, {"theta": 2.0}]
            >>> QSOModel(step, "0", "Z").simulate(sweep)[0, :, 0].round(2)
            array([ 1.  ,  0.54, -0.99])
        """
        schedule = self.read_steps(steps, times, values)
        states = self.starting_states(initial_states)
        unbound = [choice.unbound_in(choice.step_of(self.step)) for choice in schedule.choices]
        require_bound(frozenset().union(*unbound, *(s.parameters for s in states)), "simulating")
        length = schedule.length + 1
        require_entries(len(states) * length * self.outputs.count, "the simulation's result")

        @lru_cache(steps_held(self.algebra_dim if self.is_continuous else self.dim))
        def step_for(choice: Choice) -> Channel:
            return bind_step(choice.step_of(self.step), choice.values, "simulating")

        result = np.empty((len(states), length, self.outputs.count), complex)
        for trajectory, state in zip(result, states, strict=True):
            outputs = self._outputs_over_time(state, schedule, step_for)
            for at, found in zip(with_progress(range(length), "simulating"), outputs, strict=True):
                trajectory[at] = found
        result = result.reshape(len(states), length, *self.outputs.shape)[:, schedule.reported]
        return result.real.copy() if self.outputs.is_real else result

    def runs_on_vectors(self, state: State, schedule: Schedule) -> bool:
        """Tell whether `simulate` follows a state as vectors, and not as a density matrix."""
        is_pure = isinstance(state, PureState) or (
            isinstance(state, PreparedState) and state.preparation.is_unitary
        )
        circuits = circuits_of(self.step)
        is_large = self.dim > MAX_DENSITY_SIMULATION_DIM
        is_unitary = circuits and all(circuits[each.index].is_unitary for each in schedule.choices)
        return bool(is_pure and is_large and is_unitary)

    def _outputs_over_time(
        self, state: State, schedule: Schedule, step_for: Callable[[Choice], Channel]
    ) -> Iterator[Array]:
        if self.runs_on_vectors(state, schedule):

            @lru_cache(steps_held(1))
            def on_vectors(choice: Choice) -> VectorCircuit:
                (step,) = circuits_of(step_for(choice))
                return VectorCircuit(step.operations, step.num_qubits)

            rows = state.factor().T
            yield self.outputs.evaluate_on(rows, np.eye(len(rows)))
            for choice in schedule:
                rows = on_vectors(choice).on_rows(rows)
                yield self.outputs.evaluate_on(rows, np.eye(len(rows)))
            return
        require_dense(self.dim, "simulating the model")
        density = state.density()
        yield self.outputs.evaluate(density)
        for choice in schedule:
            density = step_for(choice).apply(density)
            yield self.outputs.evaluate(density)

    def __repr__(self) -> str:
        states = "any state" if self.states is None else f"{len(self.states)} initial state(s)"
        count = len(members(self.step))
        steps = ", continuous time" if self.is_continuous else f", {count} steps" * (count > 1)
        return f"<QSOModel: {describe_dim(self.dim)}{steps}, {states}>"
