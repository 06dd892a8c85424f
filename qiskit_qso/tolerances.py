"""What counts as zero or as equal, and how hard that is tested, each value with its reason."""

# The result

DEFAULT_TOL = 1e-12
"""What counts as zero. Outputs drift by about this much a step at worst: 1e-8 in 10,000 steps."""

SYNTHESIS_ACCURACY = 1e-11
"""How far a synthesised piece may be from its target. Rounding alone gives about 1e-15."""

FINEST_ACCURACY = 1e-14
"""The least error that a step is ever held to. Below it rounding is taken for structure."""

# Input

MAX_INPUT_DEFECT = 1e-3
"""An input this far from a channel or a state is a mistake, not rounding, whatever `tol` is."""

MAX_GATE_DEFECT = 1e-4
"""A matrix in a circuit this close to physical stands for the nearest one. Qiskit accepts 1e-5."""

# Rounding

ROUNDING_WEIGHT = 1e-14
"""An eigenvalue of a Choi matrix below this is rounding."""

RELATIVE_ROUNDING = 1e-14
"""A term or an entry under this share of those beside it is rounding: about 50 machine epsilons."""

NEGLIGIBLE_ANGLE = 5e-14
"""A rotation this small is the rounding of a decomposition, and is left out."""

NEGLIGIBLE_AMPLITUDE = 1e-15
"""An entry of a Kraus operator this small is rounding, and its weight is far below that."""

NEGLIGIBLE_PROBABILITY = 1e-15
"""A term of a mixture with this probability is lost in the rounding of their sum."""

# algebra/

NOISE_SHARE = 0.1
"""Gaps and couplings under this share of the tolerance are taken for noise."""

ROUNDING_AMPLIFICATION = 1e3
"""A defect within this factor of the tolerance may be rounding that refinement has amplified."""

CONTAINMENT_TRIALS = 3
"""Random elements in a row that the algebra must contain: one may be near it by chance."""

MAX_CORRECTABLE_DEFECT = 1e-3
"""A defect above this is taken to be real, and no correction is tried."""

POLISH_TOL_DIVISOR = 20
"""A cheap correction goes this far below the tolerance, since later rounds inherit its error."""

FAINT_BLOCK_FACTOR = 1e3
"""A block is faint, and is decomposed again, if its entries are under this many tolerances."""

FAINT_BLOCK_TOL_DIVISOR = 30
"""The tolerance for faint blocks is smaller by this factor, as they have far less rounding."""

MAX_BLOCK_MISMATCH = 0.01
"""However faint a block is, it merges with another only if they agree this well, normalised."""

OUTCOME_GROUPING_ERROR = 1e-11
"""The error, in 1-norm, that merging outcomes may cause in a distribution."""

OUTCOME_RATIO_GAP = 1e-10
"""Outcomes whose ratios of probabilities are this close are proposed as one group, then checked."""

UNIT_VECTOR_ROUNDING = 1e-12
"""The rounding in a computed unit vector. It widens `OUTCOME_RATIO_GAP` for unlikely outcomes."""

EVIDENCE_MARGIN = 10
"""Evidence of irreducibility must be this many times its error bound. The bounds need about 5."""

SIGNIFICANCE_FACTOR = 1e4
"""Entries and eigenvalues under this many tolerances are too small to count as operator growth."""

CLEAR_OVERLAP_FACTOR = 1e3
"""Two vectors are surely not orthogonal if they overlap by this many times the tolerance."""

# circuit/

TRACE_PROBES = 32
"""A large Kraus set is tested for keeping the trace on this many vectors, in quadratic time."""

MAX_CHECKED_WIDTH = 8
"""Qiskit's gates for a matrix are compared with it on up to this many qubits, which is quick."""

# pauli/

# model/

# finders/

# reduction/

# synthesis/

INVARIANT_ROUNDING = 1e-11
"""The rounding in a two-qubit unitary's local invariants, after a product of many gates."""

DEGENERACY_GAP = 1e-9
"""Eigenvalues of an output, relative to its norm, that are this close leave a choice of basis."""

FIT_TARGET_DISTANCE = 1e-14
"""A numerical fit stops at this distance from its goal, since little but rounding is left."""

FIT_ACCEPTED_DISTANCE = 1e-12
"""A fit that stalls still counts at this distance, which is well within `SYNTHESIS_ACCURACY`."""

# synthesis/networks/

# files/

STORED_ANGLE_RTOL = 1e-10
"""An angle that QPY has simplified may differ by this share, as Qiskit's bound angles may."""

STORED_ANGLE_ATOL = 1e-14
"""Near zero, where a share means nothing, an angle that QPY has simplified may differ by this."""

STORED_ANGLE_TRIALS = 4
"""Two expressions are compared at this many random points, half of them with negative values."""

UNROUNDED_INPUT_BITS = 32
"""An OpenQASM input is a parameter, which cannot be rounded. From this width on it need not be."""

# compiler/

# validation/

VALIDATION_ACCURACY = 1e-8
"""The difference that an exact validation allows, unless `tol` times the steps is more."""

FALSE_ALARM_RATE = 1e-6
"""The chance, at most, that a statistical validation rejects a right circuit."""

MPS_ACCURACY = 1e-6
"""The difference allowed on a matrix product state: Aer drops Schmidt coefficients below 1e-8."""

MAX_VALIDATION_DRIFT = 1e-2
"""However loose the tolerance and long the run, a larger error is no pass."""

NEGLIGIBLE_BRANCH_WEIGHT = 1e-18
"""A branch of a dynamic circuit with this probability is rounding, even if there are millions."""

# integration/


def accuracy_per_step(steps: int, coarsest: float) -> float:
    """How far one of many equal steps may be off, since their errors add up."""
    return min(coarsest, max(VALIDATION_ACCURACY / max(steps, 1), FINEST_ACCURACY))
