"""The tolerances and limits that users meet, each with its reason."""

DEFAULT_TOL = 1e-12
"""What counts as zero. Outputs drift by about this much a step at worst: 1e-8 in 10,000 steps."""

MAX_INPUT_DEFECT = 1e-3
"""An input this far from a channel or a state is a mistake, not rounding, whatever `tol` is."""

MAX_GATE_DEFECT = 1e-4
"""A matrix in a circuit this close to physical stands for the nearest one. Qiskit accepts 1e-5."""

MAX_DENSE_DIM = 8192
"""The largest n×n matrices that are formed, whatever the budget: 1 GiB each."""

MAX_VECTOR_QUBITS = 28
"""The widest state vector that is formed, whatever the budget: 4 GiB."""

MAX_ENTRIES = 2**25
"""The most complex numbers in any other array that is made on demand: 512 MiB."""

MAX_OPERATIONS = 2_000_000
"""The longest circuit that is unrolled or built."""

MAX_WIDTH = 100_000
"""The most qubits, and the most classical bits: the Pauli stage's frame then takes 2 GiB."""

MAX_NESTING = 100
"""How deep definitions and blocks may lie in each other. Python's stack holds little more."""

MAX_FOLDED_STEPS = 10**10
"""The longest loop that `compress` folds. Each step adds its rounding to the result."""

MAX_FOLDED_GATES = 10_000
"""A loop too long to unroll gets the budget, and the gates, of a circuit of this size: seconds."""

MAX_FILE_BYTES = 2**28
"""The largest file that is read, with all that it includes: room for `MAX_OPERATIONS` gates."""

MAX_UNPACKED_BYTES = 2**30
"""What an archive may unpack to: room for the decoder of a search on 26 qubits."""

MAX_DEFINITIONS = 20_000
"""Gate definitions in one file. Qiskit's loader needs memory for each pair of them."""

MAX_TWO_QUBIT_GATES = 200_000
"""The most CX gates in one synthesised piece: about a minute to build and check."""

SYNTHESIS_ACCURACY = 1e-11
"""How far a synthesised piece may be from its target. Rounding alone gives about 1e-15."""

FINEST_ACCURACY = 1e-14
"""The least error that a step is ever held to. Below it rounding is taken for structure."""

VALIDATION_ACCURACY = 1e-8
"""The difference that an exact validation allows, unless `tol` times the steps is more."""

FALSE_ALARM_RATE = 1e-6
"""The chance, at most, that a statistical validation rejects a right circuit."""


def accuracy_per_step(steps: int, coarsest: float) -> float:
    """How far one of many equal steps may be off, since their errors add up."""
    return min(coarsest, max(VALIDATION_ACCURACY / max(steps, 1), FINEST_ACCURACY))
