"""What a pass takes and what it gives."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Any

from qiskit import QuantumCircuit

from qiskit_qso.budget import Budget, Meter
from qiskit_qso.circuit.classical_maps import ClassicalMap
from qiskit_qso.circuit.program import Program
from qiskit_qso.cost.device import Device
from qiskit_qso.pauli.decomposition import Decomposer
from qiskit_qso.pauli.observables import settings_of
from qiskit_qso.pauli.propagation import Propagator
from qiskit_qso.reduction.chain import rounding_level
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.synthesis.peephole import consolidated_cx_count
from qiskit_qso.tolerances import DEFAULT_TOL


@dataclass(frozen=True, eq=False)
class Candidate:
    """Programs that stand for another one, and how to get its outputs from theirs.

    Attributes:
        programs: The circuits to run.
        methods: What the report calls the passes that made it.
        maps: For samples, what is done to the program's bits to get the other's.
        weights: For observables, the sparse matrix that takes the programs' values, and then a 1,
            to the other's. None if one program has the other's observables, in their order.
        facts: Further rows of the report.
        replaces: Whether it is never worse than the other program, which is then forgotten.
        fits_coupling: Whether its gates were laid out for the device's coupling, to need no swaps.
        rules_out: Passes that it shows to be of no use on the other program, which skips them.
    """

    programs: tuple[Program, ...]
    methods: tuple[str, ...] = ()
    maps: tuple[ClassicalMap, ...] = ()
    weights: Any = None
    facts: tuple[tuple[str, str], ...] = ()
    replaces: bool = False
    fits_coupling: bool = False
    rules_out: tuple[Pass, ...] = ()

    @classmethod
    def of(cls, program: Program, *methods: str, **fields: Any) -> Candidate:
        """A rewrite into one program."""
        return cls((program,), methods, **fields)

    @property
    def program(self) -> Program:
        """The program of a rewrite that has just one."""
        (program,) = self.programs
        return program

    @cached_property
    def gates(self) -> int:
        """An estimate of its two-qubit gates, once they are consolidated."""
        return sum(consolidated_cx_count(program.operations) for program in self.programs)

    def then(self, later: Candidate) -> Candidate:
        """This rewrite followed by one of its program."""
        return replace(
            later,
            methods=tuple(dict.fromkeys((*self.methods, *later.methods))),
            maps=(*later.maps, *self.maps),
            facts=tuple(dict((*self.facts, *later.facts)).items()),
            replaces=self.replaces and later.replaces,
        )


@dataclass(frozen=True, eq=False)
class Context:
    """What the passes know besides the program. Only its caches change.

    Attributes:
        synthesis: What the circuits that a pass builds may use.
        budget: What each pass may spend.
        effort: The budget over the default one. It scales how much a pass tries on a long shot.
        max_qubits: The width that the result must not exceed.
        wants_conditions: Whether conditions are welcome even where that width does not need them.
        device: Where the result will run.
        settings: The measurement settings of the user's own observables.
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
    decomposer: Decomposer = field(default_factory=lambda: Decomposer(rounding_level(DEFAULT_TOL)))
    pieces: dict[Hashable, QuantumCircuit] = field(default_factory=dict)

    @property
    def wants_fewest_qubits(self) -> bool:
        """Whether the result is for a simulator, and not for a device."""
        return self.synthesis.native

    def shots_factor(self, program: Program) -> float:
        """How many times as many circuits as the user's a program takes to measure, at least one.

        Gates are weighed by it, so that none are saved at the price of more shots.
        """
        return max(1.0, settings_of(program) / self.settings)

    def propagator(self) -> Propagator:
        """For propagating Pauli strings, with the whole of the budget for that."""
        return Propagator(self.decomposer, Meter("pauli", self.budget))


Pass = Callable[[Program, Context], Iterable[Candidate]]
"""A way to shrink a whole circuit. One that does not apply gives nothing.

To give the report a reason for stopping, it raises `TooLargeError`, `UnboundError` or
`UnsupportedError`. The rewrites that it has given by then still count.
"""
