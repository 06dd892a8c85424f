"""What a user asks of the compiler, and the budget that a program gets by default."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np
from qiskit.transpiler import Target

from qiskit_qso.budget import Budget
from qiskit_qso.checks import require_type, whole_number
from qiskit_qso.circuit.operations import nested
from qiskit_qso.circuit.program import Program
from qiskit_qso.compiler import pipeline
from qiskit_qso.compiler.passes.interface import Context, Pass
from qiskit_qso.cost.device import Device
from qiskit_qso.error_bound import read_max_error
from qiskit_qso.errors import QSOError
from qiskit_qso.limits import MAX_FOLDED_GATES
from qiskit_qso.pauli.observables import settings_of
from qiskit_qso.report import CLASSICALLY_EASY
from qiskit_qso.synthesis.choice import SynthesisOptions
from qiskit_qso.tuning import (
    DEFAULT_BASIS_WORK,
    DEFAULT_DENSE_WORK,
    DEFAULT_PAULI_WORK,
    DEFAULT_SUBSPACE_WORK,
)


@dataclass(frozen=True, eq=False)
class Options:
    """The checked arguments of `compress`, other than the circuit, its outputs and its noise.

    Attributes:
        synthesis: What the circuits that are built may use.
        device: For which gates are counted.
        budget: What each pass may spend; None for one that grows with the circuit.
        max_qubits: The width that the user demands, if any.
        wants_conditions: Whether the user has asked for a dynamic circuit.
        keep_barriers: Whether nothing crosses a barrier, unless the circuit fits no other way.
        skip: The names of the passes to leave out.
        simulator_qubits: The width past which the simulator that runs the result would fail.
        max_error: How far each output may move; zero for an exact result.
        require_proof: Whether an estimate of that is not enough.
    """

    synthesis: SynthesisOptions = field(default_factory=SynthesisOptions)
    device: Device = field(default_factory=Device)
    budget: Budget | None = None
    max_qubits: int | None = None
    wants_conditions: bool = False
    keep_barriers: bool = False
    skip: frozenset[str] = frozenset()
    simulator_qubits: float = inf
    max_error: float = 0.0
    require_proof: bool = False

    @property
    def allows_easy(self) -> bool:
        """Whether the compiler may work the outputs out itself."""
        return CLASSICALLY_EASY not in self.skip

    @property
    def passes(self) -> list[Pass]:
        """The passes to run."""
        wanted = (each for each in pipeline.PASSES if each.name not in self.skip)
        wanted = (each for each in wanted if self.max_error or not each.approximates)
        return [each for each in wanted if self.allows_easy or not each.works_out_state]

    def context_for(self, program: Program) -> Context:
        """What the passes get with a program."""
        default = _default_budget(program)
        budget = self.budget or default
        effort = max(1.0, budget.pauli_work / default.pauli_work)
        most = min(self.max_qubits or inf, self.device.num_qubits if self.device.can_reset else inf)
        return Context(
            self.synthesis,
            budget,
            effort,
            most,
            self.wants_conditions,
            self.device,
            settings_of(program),
            program.cx_total,
            max_error=self.max_error,
            require_proof=self.require_proof,
        )


def read_options(
    *,
    optimize: Any = "gates",
    target: Any = None,
    seed: Any = 0,
    budget: Any = None,
    max_qubits: Any = None,
    dynamic: Any = None,
    keep_barriers: Any = False,
    skip: Any = (),
    max_error: Any = 0.0,
    require_proof: Any = False,
) -> Options:
    """Check the arguments.

    Raises:
        QSOError: If one is invalid.
    """
    if optimize not in ("gates", "qubits"):
        raise QSOError(f"optimize must be 'gates' or 'qubits', not {optimize!r}")
    require_type(target, Target | None, "target must be a Target, such as backend.target")
    # `transpile` makes targets without instructions, but those have a coupling map or no width.
    is_empty = target is not None and (target.num_qubits or 0) > 1 and not target.operation_names
    if is_empty and not list(target.build_coupling_map() or ()):
        raise QSOError("target has qubits, but no instructions")
    require_type(budget, Budget | None, "budget must be a Budget")
    require_type(dynamic, bool | np.bool_ | None, "dynamic must be True, False or None")
    require_type(keep_barriers, bool | np.bool_, "keep_barriers must be True or False")
    require_type(require_proof, bool | np.bool_, "require_proof must be True or False")
    if max_qubits is not None and not whole_number(max_qubits, "max_qubits"):
        raise QSOError("max_qubits must be at least 1")
    can_branch = target is not None and "if_else" in target.operation_names
    synthesis = SynthesisOptions(
        dynamic=can_branch if dynamic is None else bool(dynamic),
        seed=whole_number(seed, "seed"),
        allow_aer_instructions=optimize == "qubits",
    )
    most = None if max_qubits is None else int(max_qubits)
    return Options(
        synthesis,
        Device(target),
        budget,
        most,
        bool(dynamic),
        bool(keep_barriers),
        _names(skip),
        max_error=read_max_error(max_error),
        require_proof=bool(require_proof),
    )


def skippable_names() -> list[str]:
    """List what `skip` takes."""
    return [*(each.name for each in pipeline.PASSES), CLASSICALLY_EASY]


def _names(skip: Any) -> frozenset[str]:
    skip = skip.tolist() if isinstance(skip, np.ndarray) else skip
    require_type(skip, Iterable, "skip must be the name of a pass, or a list of them")
    names, known = [skip] if isinstance(skip, str) else list(skip), skippable_names()
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise QSOError(f"skip names no pass {name!r}; it takes {', '.join(map(repr, known))}")
    return frozenset(names)


def _default_budget(program: Program) -> Budget:
    """Give each stage an amount of work that grows in proportion to the circuit."""
    length = sum(1 for _ in nested(program.operations))
    gates = MAX_FOLDED_GATES if program.has_long_loop else program.cx_total
    size, most = gates + length / 4, Budget()

    def scaled(work: tuple[float, float], most: float) -> float:
        return min(work[0] + work[1] * size, most)

    return Budget(
        pauli_work=DEFAULT_PAULI_WORK[0] + DEFAULT_PAULI_WORK[1] * length,
        basis_work=scaled(DEFAULT_BASIS_WORK, most.basis_work),
        subspace_work=scaled(DEFAULT_SUBSPACE_WORK, most.subspace_work),
        dense_work=scaled(DEFAULT_DENSE_WORK, most.dense_work),
    )
