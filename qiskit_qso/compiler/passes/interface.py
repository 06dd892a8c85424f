"""What a pass declares, what it is given, and what it gives."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Any

from qiskit import QuantumCircuit

from qiskit_qso.budget import Budget, Meter
from qiskit_qso.circuit.classical_maps import ClassicalMap
from qiskit_qso.circuit.program import Program
from qiskit_qso.cost.device import Device
from qiskit_qso.cost.error import UNRUNNABLE, ExpectedError
from qiskit_qso.error_bound import EXACT, ErrorBound
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.observables import least_settings, settings_of
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.peephole import consolidated_cx_count
from qiskit_qso.tolerances import DEFAULT_TOL, rounding_level


@dataclass(frozen=True, eq=False)
class Candidate:
    """Programs that stand for another one, and how to get its outputs from theirs.

    Attributes:
        programs: The circuits to run.
        methods: The names of the passes that made it.
        maps: For samples, what is done to the program's bits to get the other's.
        weights: For observables, the sparse matrix that takes the programs' values, and then a 1,
            to the other's. None if one program has the other's observables, in their order.
        facts: Further rows of the report.
        easy_because: Why it shows the outputs to be classically easy; empty if it does not.
        replaces: Whether it is never worse than the other program, which is then forgotten.
        fits_coupling: Whether its gates were laid out for the device's coupling, to need no swaps.
        is_shallower: Whether its gates were reordered, to err less even if they are no fewer.
        error: How far its outputs may be from the other program's.
    """

    programs: tuple[Program, ...]
    methods: tuple[str, ...] = ()
    maps: tuple[ClassicalMap, ...] = ()
    weights: Any = None
    facts: tuple[tuple[str, str], ...] = ()
    easy_because: str = ""
    replaces: bool = False
    fits_coupling: bool = False
    is_shallower: bool = False
    error: ErrorBound = EXACT

    @classmethod
    def of(cls, program: Program, **fields: Any) -> Candidate:
        """Make a candidate of one program."""
        return cls((program,), **fields)

    @property
    def program(self) -> Program:
        """The program of a candidate that has just one."""
        (program,) = self.programs
        return program

    @cached_property
    def gates(self) -> int:
        """An estimate of its two-qubit gates, once they are consolidated."""
        return consolidated_cx_count(self.program.operations)

    @cached_property
    def least_settings(self) -> int:
        """A quick lower bound on its measurement settings."""
        return least_settings(self.program)

    def then(self, later: Candidate) -> Candidate:
        """Follow this candidate by one for its program."""
        assert self.weights is None, "each part of a split starts afresh"
        return replace(
            later,
            methods=tuple(dict.fromkeys((*self.methods, *later.methods))),
            maps=(*later.maps, *self.maps),
            facts=tuple(dict((*self.facts, *later.facts)).items()),
            easy_because=self.easy_because or later.easy_because,
            replaces=self.replaces and later.replaces,
            fits_coupling=self.fits_coupling or later.fits_coupling,
            is_shallower=self.is_shallower or later.is_shallower,
            error=self.error + later.error,
        )


@dataclass(frozen=True, eq=False)
class Context:
    """What a pass knows besides the program. Only its caches change.

    Attributes:
        synthesis: What the circuits that a pass builds may use.
        budget: What each pass may spend.
        effort: The budget over the default one. It scales how much a pass tries on a long shot.
        max_qubits: The width that the result must not exceed.
        wants_conditions: Whether conditions are welcome even where that width does not need them.
        device: Where the result will run.
        settings: The measurement settings of the user's own observables.
        written_gates: The CX gates of the user's own circuit, as it is written.
        original_cost: Gives the cost that no result may exceed. The first call takes a transpile.
        gates_to_beat: A circuit with more two-qubit gates would lose to one that is at hand.
        spare_qubits: How many of `max_qubits` the parts of a split leave free for ancillas.
        max_error: What is left of the user's error budget.
        require_proof: Whether a candidate's error must be proven.
        decomposer: Caches each gate's decomposition into Cliffords and rotations.
        pieces: Caches the circuit of each channel and matrix.
    """

    synthesis: SynthesisOptions
    budget: Budget
    effort: float = 1.0
    max_qubits: float = inf
    wants_conditions: bool = False
    device: Device = field(default_factory=Device)
    settings: int = 1
    written_gates: float = inf
    original_cost: Callable[[], ExpectedError] = lambda: UNRUNNABLE
    gates_to_beat: float = inf
    spare_qubits: int = 0
    max_error: float = 0.0
    require_proof: bool = False
    decomposer: Decomposer = field(default_factory=lambda: Decomposer(rounding_level(DEFAULT_TOL)))
    pieces: dict[Hashable, QuantumCircuit] = field(default_factory=dict)

    @property
    def wants_fewest_qubits(self) -> bool:
        """Whether the result is for a simulator, and not for a device."""
        return self.synthesis.allow_aer_instructions

    def shots_factor(self, program: Program) -> float:
        """Give how many times as many circuits as the user's a program takes to measure, or one.

        Costs are weighed by it, so that no gate is saved at the price of more shots.
        """
        return max(1.0, settings_of(program) / self.settings)

    def least_shots_factor(self, candidate: Candidate) -> float:
        """Give a lower bound on `shots_factor`, without grouping any terms."""
        return max(1.0, candidate.least_settings / self.settings)

    def propagator(self) -> Propagator:
        """Make a propagator of Pauli strings, with the whole of the budget for that."""
        return Propagator(self.decomposer, Meter("pauli", self.budget))


@dataclass(frozen=True)
class Pass:
    """A way to shrink a whole circuit, and what the worklist must know to schedule it.

    Attributes:
        name: What the report and `skip` call it.
        run: Gives any number of candidates for a program. To tell the report why it stopped, it
            raises `TooLargeError`, `UnboundError` or `UnsupportedError`; what it gave still counts.
        needs: Whether it can take a program.
        cost: Its usual time for each operation, in walks through the program.
        works_out_state: Whether it does so classically, in whole or in part.
        keeps_gates: Whether its results hold only gates of the program, and so its structure.
        revisits: Whether it runs again when a later pass leaves such gates on fewer qubits.
        ignores_spelling: Whether one candidate of each width is enough, as all give the same.
        approximates: Whether it runs only with an error budget.
        reveals_structure: Whether later passes take its results even if those are no smaller.
    """

    name: str
    run: Callable[[Program, Context], Iterable[Candidate]]
    needs: Callable[[Program], bool] = lambda _: True
    cost: float = 1
    works_out_state: bool = False
    keeps_gates: bool = False
    revisits: bool = False
    ignores_spelling: bool = False
    approximates: bool = False
    reveals_structure: bool = False

    def apply(self, parent: Candidate, context: Context) -> Iterator[Candidate]:
        """Yield what it makes of a candidate, each in terms of that candidate's own original."""
        left = replace(context, max_error=context.max_error - parent.error.size)
        for child in self.run(parent.program, left if parent.error.size else context):
            joined = parent.then(replace(child, methods=(self.name,)))
            if joined.error.size <= context.max_error and (
                joined.error.is_proven or not context.require_proof
            ):
                yield replace(joined, replaces=child.replaces)
