"""What counts as zero or as equal, and how hard that is tested, each value with its reason."""

# The result

DEFAULT_TOL = 1e-12
"""What counts as zero. Outputs drift by about this much a step at worst: 1e-8 in 10,000 steps."""

SYNTHESIS_ACCURACY = 1e-11
"""How far a synthesised piece may be from its target. Rounding alone gives about 1e-15."""

FINEST_ACCURACY = 1e-14
"""The least error that a step is ever held to. Below it rounding is taken for structure."""

VALIDATION_ACCURACY = 1e-8
"""The difference that an exact validation allows, unless `tol` times the steps is more."""

# Input

MAX_INPUT_DEFECT = 1e-3
"""An input this far from a channel or a state is a mistake, not rounding, whatever `tol` is."""

MAX_GATE_DEFECT = 1e-4
"""A matrix in a circuit this close to physical stands for the nearest one. Qiskit accepts 1e-5."""

MAX_INPUT_ENTRY = 1e100
"""The largest entry of an input. Norms take squares, which must not overflow."""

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
"""Gaps, couplings, entries and Kraus weights under this share of a tolerance are noise."""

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

MAX_UNWRAPPED_ANGLE = 100.0
"""A larger angle loses its whole turns, since sums and multiples of it would lose digits."""

ROUNDING_PER_QUARTER_TURN = 2e-16
"""Each quarter turn that is subtracted from an angle leaves this much doubt about the rest."""

# model/

COEFFICIENT_ROUNDING = 1e-15
"""A Pauli coefficient under this share of its observable's scale is rounding."""

MAX_GENERATORS_UNDER_NOISE = 6
"""Noise can hide a leak, which each rotation before it halves at a random angle. So a noisy step
with more generators than this is only reduced as far as each of its segments allows."""

GENERIC_ANGLE_RANGE = (0.4, 3.1)
"""The size of a generic angle: far from zero, and short of a half turn, which is special too."""

QUARTER_TURN_ROUNDING = 1e-14
"""A fixed angle this close to a quarter turn is a Clifford's."""

CHECKED_ANGLES = 3
"""Sets of fresh angles at which a reduction is checked: at one, a defect may be small by chance."""

GENERATOR_PHASE_SPAN = 2.5
"""A generator is read off a rotation whose phases span this angle: under π, so none wraps."""

LAYER_CHECKS = 2
"""Sets of random angles at which layers are compared with the step: one may agree by chance."""

HERMITIAN_ROUNDING = 1e-12
"""A Hamiltonian may miss being Hermitian by this share of its largest entry."""

TRIAL_CONTROLS = 0.7, 0.013, -1.9, 310.0, -1e6
"""The sizes at which the unbound coefficients of a jump operator must be in the same ratios."""

# finders/

NEGLIGIBLE_MODE_AMPLITUDE = 1e-13
"""A mode's amplitude this small is the rounding of a long circuit, and no gate is spent on it."""

MAX_ANGLE_ROUNDING = SYNTHESIS_ACCURACY
"""How far a transpiler's arithmetic may have moved an angle off a quarter turn."""

MAX_TOTAL_ANGLE_ROUNDING = VALIDATION_ACCURACY / 10
"""What moves onto quarter turns may add up to in a circuit. Past that, they count as rotations."""

CLASS_ANGLE_DIGITS = 12
"""Qubits are sorted into classes by this many decimals of their angles. The check is exact."""

GENERATOR_RATIO_DIGITS = 14
"""Two layers share a generator if the ratios of their angles agree to this many decimals."""

TRACE_LOSS_PER_CUTOFF = 100
"""The trace that a step may lose, in units of the amplitude cutoff. That equals the tolerance."""

PREPARATION_CUTOFF_SHARE = 0.1
"""A preparation is followed with a finer cutoff, since what it drops is missing at every time."""

MAX_RUN_TRACE_LOSS = 1e-11
"""The weight that a circuit's run on basis states may lose to amplitudes taken for zero."""

MAX_RUN_DISTANCE = 1e-11
"""How far a circuit's run in a small space may end from its run in the whole space."""

REGISTER_SPAN_TOL = 4e-12
"""The cutoff of a register's span: four times the rounding of a vector after many gates."""

GENERATED_SPAN_TOL = 1.2e-12
"""The cutoff of the span under a few generators: four times the rounding of one snapshot."""

CLEAR_GRAM_WEIGHT = 1e-10
"""An eigenvalue of the snapshots' Gram matrix above this is certainly not rounding."""

UNITARY_FIT_RCOND = 1e-15
"""The fit of a unitary ignores only singular values under this share: the span is already cut."""

PROJECTION_ROUNDING = 10 * ROUNDING_WEIGHT
"""A state that loses no more weight to a projection has lost only the rounding of two norms."""

PROJECTION_TIME = 40
"""A projection E is exp(t (E − 1)) at this t, up to exp(−t), which is below rounding."""

MIN_NOISE_EIGENVALUE = 1e-4
"""A channel has no usable logarithm if an eigenvalue is this near to zero or the negative axis."""

MAX_NOISE_GROWTH = 1.0
"""Negative rates in that logarithm may add up to this over all qubits. They magnify rounding by up
to the exponential of twice their sum."""

# reduction/

TOL_RANGE = (1e-15, 1e-1)
"""Below this range of `tol` rounding counts as structure; above it structure counts as rounding."""

SEARCH_TOL_SHARES = (1 / 3, 1 / 3, 1 / 30)
"""Each dense search's share of the tolerance. It works below that so that the check passes."""

# synthesis/

INVARIANT_ROUNDING = 1e-11
"""The rounding in a two-qubit unitary's local invariants, after a product of many gates."""

DEGENERACY_GAP = 1e-9
"""Eigenvalues of an output, relative to its norm, that are this close leave a choice of basis."""

FIT_TARGET_DISTANCE = 1e-14
"""A numerical fit stops at this distance from its goal, since little but rounding is left."""

FIT_ACCEPTED_DISTANCE = 1e-12
"""A fit that stalls still counts at this distance, which is well within `SYNTHESIS_ACCURACY`."""

MIN_PARAMETER_FACTOR = 2e-15
"""Qiskit takes a parameter with a smaller factor for zero, whatever value it is given later."""

FAINT_TERM_SHARE = 1e-11
"""An unbound term below this share of its layer may be lost to `MIN_PARAMETER_FACTOR`."""

NEGLIGIBLE_SCHMIDT_COEFFICIENT = 1e-13
"""A smaller one is the rounding of a long circuit. Each qubit drops only a few."""

NEGLIGIBLE_CORRELATION = SYNTHESIS_ACCURACY / 100
"""Two qubits whose channel is this close to a product are synthesised apart, and then checked."""

# approximation/

MEASURED_ERROR_ROUNDING = VALIDATION_ACCURACY / 10
"""What is added to a simulated error for rounding, for each unit of an observable's norm."""

PATCH_MARGIN, PATCH_AGREEMENT = 1.5, 1.5
"""An error on patches is stated this many times as large, and only if a wider patch finds at most
the second factor more."""

FADING_MARGIN = 2
"""The largest effect of the shell around a window is stated this many times as large."""

MIN_FORWARD_SHARE = 0.8
"""A circuit whose couplings' angles add up to under this share of their sizes is an echo."""

MPS_DISCARDED_WEIGHT = 1e-11
"""The weight that a matrix product state may lose at each gate."""

TRUNCATION_MARGIN = 4
"""A truncated state's values are taken to be off by this times the root of all lost weight. If
the losses are independent, a factor of two is the most."""

# files/

STORED_ANGLE_RTOL = 1e-10
"""An angle that QPY has simplified may differ by this share, as Qiskit's bound angles may."""

STORED_ANGLE_ATOL = 1e-14
"""Near zero, where a share means nothing, an angle that QPY has simplified may differ by this."""

STORED_ANGLE_TRIALS = 4
"""Two expressions are compared at this many random points, half of them with negative values."""

UNROUNDED_INPUT_BITS = 32
"""An OpenQASM input is a parameter, which cannot be rounded. From this width on it need not be."""

# compiler/passes/

TRIAL_ANGLES = 1.0, 1e3, 1e6
"""The sizes at which unbound angles are tried. Only a large one tells close eigenvalues apart."""

ROUNDING_PER_RADIAN = 2e-15
"""What rounding adds to the distance between two runs, for each radian of a large phase."""

# validation/

FALSE_ALARM_RATE = 1e-6
"""The chance, at most, that a statistical validation rejects a right circuit."""

INTEGRATION_ACCURACY = 1e-12
"""The error of each Runge-Kutta step. Ten thousand of them stay within `VALIDATION_ACCURACY`."""

MPS_ACCURACY = 1e-6
"""The difference allowed on a matrix product state: Aer drops Schmidt coefficients below 1e-8."""

MAX_VALIDATION_DRIFT = 1e-2
"""However loose the tolerance and long the run, a larger error is no pass."""

NEGLIGIBLE_BRANCH_WEIGHT = 1e-18
"""A branch of a dynamic circuit with this probability is rounding, even if there are millions."""

# integration/

FAINT_OBSERVABLE = 1e-3
"""An observable with no larger coefficient is scaled up, since a service drops terms below 1e-8."""

COARSEST_PRECISION = 0.1
"""A part gets at least 100 shots, since from fewer its standard error cannot be estimated."""


def rounding_level(tol: float) -> float:
    """Return the error allowed in one gate: far below the tolerance, since a step has many."""
    return max(tol / 100, 4e-15)


def accuracy_per_step(steps: int, coarsest: float) -> float:
    """How far one of many equal steps may be off, since their errors add up."""
    return min(coarsest, max(VALIDATION_ACCURACY / max(steps, 1), FINEST_ACCURACY))
