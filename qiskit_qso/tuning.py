"""Thresholds, search widths and work factors, each value with its reason.

They change the speed, or the size of a result, but never its correctness.
"""

# algebra/

SVD_NORM_DIM = 24
"""Up to this size an SVD is quicker than power iteration."""

PIVOT_THRESHOLD = 0.03
"""A gap or coupling is used if it is this share of the largest, which loses at most 1.5 digits."""

CONTRACTION_DRAWS = 3
"""A random contraction of an operator may be small by chance; the largest of a few rarely is."""

SPECTRUM_SAMPLES = 4
"""Elements whose spectra are compared before two blocks are tested for equivalence."""

TRAJECTORY_LENGTHS = (1, 4, 16, 64, 256, 1024)
"""Each length is tried in turn. Growth by four keeps the cost near that of the last."""

TRAJECTORY_WORK = 2**31
"""Beyond 16 steps, a trajectory is followed only while steps × n³ stays under this."""

MAX_MIXED_TRAJECTORY = 64
"""Mixtures of several steps forget their seed, so a longer trajectory would show little more."""

TRAJECTORY_COMBINATIONS = 3
"""Random linear combinations that are kept in place of a whole trajectory."""

MAX_KRYLOV_MIXTURES = 16
"""A Krylov space that this many mixtures of the steps do not close is given up."""

MAX_POLISH_ATTEMPTS = 2
"""Corrections tried for a span with a size limit. Each is costly; a weak coupling fails all."""

POLISH_SAMPLES = 2
"""Two generic elements generate an algebra, and so determine its basis."""

MAX_POLISH_ANGLE = 1e-2
"""The linearisation holds only for small angles, so ill-determined ones are damped to this."""

POLISH_ABORT_RATIO = 0.6
"""A Gauss-Newton round that leaves over this share of the defect shows that the defect is real."""

POLISH_ROUND_WORK = 2**33
"""Multiplications, roughly, that one Gauss-Newton round may spend."""

CHEAP_POLISH_WORK = 2**26
"""An iteration of this many multiplications is cheap enough to go on below the tolerance."""

FILLED_SHARE = 0.9
"""An observable has spread over the whole system once this share of its entries is significant."""

UNITARY_POWERS = 7
"""A unitary is applied in the powers 1, 4, ..., 4⁶. A higher one would lose over four digits."""

MAX_SPECTRUM_TESTS = 2
"""Spectra that the irreducibility test examines before it leaves the answer to the search."""

MAX_LINKING_ELEMENTS = 4
"""Later elements that may help to connect the eigenvectors. A nearly pure state misses a few."""

RETURN_TIMES = 8
"""Return amplitudes that are tried to show that a vector's orbit has no period."""

SKETCH_SIZE = 4096
"""The length of a sketch: many times the largest rank sought, so that no norm changes by much."""

SKETCH_NONZEROS = 3
"""Sketch entries that each coordinate adds to. With one, two sparse vectors could collide."""

CHUNK = 2**14
"""Long vectors are processed in chunks of this length, which fit in the processor's cache."""

# circuit/

MAX_COMPARED_REGISTER = 4
"""The widest register that is compared whole. Each bit that does not matter doubles the tests."""

REPEAT_COUNTS_TRIED = 12
"""The likeliest numbers of repeats that are tried. Each takes a walk along every wire."""

MIN_REPEATED_SHARE = 0.5
"""A repeated step is worth a reduction if its repeats hold this share of the operations."""

PERIOD_SLACK = 3
"""A wire's period may be this much shorter than its gate counts suggest."""

AER_MATRIX_WIDTH = 5
"""A gate that Aer's method lacks is given as a matrix up to this width, and is lowered above it."""

NUMPY_FUSION_BITS = 6
"""Gates merge into matrices on this many bits: about where arithmetic outweighs memory."""

MIN_AER_WIDTH = 13
"""Below this width, starting Aer takes longer than the work."""

AER_FUSION_WIDTH = 2
"""For Aer, gates merge on this many qubits. Its time grows with a matrix, so more gain nothing."""

AER_DIAGONAL_WIDTH = 10
"""For Aer, diagonal gates merge on this many qubits, since any diagonal takes just one pass."""

# pauli/

METERED_BATCH = 256
"""A walk through a circuit charges its meter once for this many operations."""

STRING_PRODUCTS_PER_VISIT = 4
"""Products of strings that take as long as a gate's visit."""

SPARSE_BITS_RATIO = 50
"""A bit matrix is transposed bit by bit, not by NumPy, if under one bit in this many is set."""

MAX_EXPANDED_CHANNEL_WIDTH = 3
"""A wider matrix is not expanded in its 4ⁿ strings, and counts as using all of them."""

PIVOTS_TRIED = 8
"""A tableau's pivots are ranked by a quick count, and this many are then costed in full."""

MERGE_REACH, MERGE_REACH_PER_QUBIT = 2000, 16
"""A rotation looks this many elements back for another about the same string."""

MERGE_STRIDE = 16
"""A merging rotation skips this many elements at once if none of them shares a qubit with it."""

REPRUNED_OPERATIONS, REPRUNED_SHARE = 5000, 0.9
"""A longer program is not pruned again once a forward walk has kept this share of it."""

STABILIZER_COUNT_INTERVAL = 512
"""Operations between two counts of the stabilizers, which may end a walk early."""

PAULI_TERMS_PER_PAIR = 6
"""A matrix on n qubits counts as a Pauli sum if it has at most this many times n² terms."""

# model/

MAX_OUTPUT_TABLE = 2**23
"""Outputs whose reduced matrices would hold more numbers stay implicit."""

ALWAYS_LISTED_OUTPUTS = 4096
"""Up to this many outputs are as a rule a user's own list, which synthesis will need."""

MAX_EXPANDED_TERMS = 2**14
"""Output matrices are expanded in Pauli strings if that gives at most this many terms."""

MAX_FUSED_ENTRIES = 2**20
"""Noise layers merge into one sparse superoperator for as long as it has no more entries."""

MAX_DENSITY_SIMULATION_DIM = 256
"""Above this size, a unitary circuit is simulated on vectors, not on density matrices."""

MEMORY_PASS_WORK = 100
"""One pass over an array in memory takes about as long, an entry, as this many multiplications."""

KRAUS_BATCH_ENTRIES = 2**20
"""Kraus operators are applied in batches of this many numbers: one BLAS call, little memory."""

BOUND_STEPS_HELD = 16
"""Steps that are kept with their values put in, for a sequence that uses them again."""

MAX_LAYERED_DIM, MAX_LAYERED_GENERATORS = 256, 32
"""Within these sizes, finding a step's layers costs no more than simulating a few dozen steps."""

MAX_TABULATED_OUTPUT_DIM = 1024
"""Larger observables that come as sparse matrices stay sparse."""

SPARSE_PRODUCT_WORK = 15
"""An entry of a sparse matrix takes about as long as this many multiplications of dense ones."""

MAX_TIGHT_RATE_DIM = 512
"""Up to this size a generator's rate is from spectral norms. Sums of entries overstate it."""

TAYLOR_PHASE = 30
"""The norm of tL in one call of `expm_multiply`. From about 60 that estimates norms at random."""

TAYLOR_PRODUCTS, TAYLOR_OVERHEAD_WORK = 4, 2e5
"""The products that a Taylor series takes for each unit of that norm, and the overhead of each."""

MAX_EXPONENTIATED_SIZE, PADE_PRODUCTS = 2048, 10
"""The most entries of a state for which exp(tL) is formed, and its products before squaring."""

# finders/

MAX_LOCAL_WEIGHT = 4
"""A rotation on more qubits is not local, and must come from a ladder of CX gates."""

LADDER_SLACK = 2
"""The ladders of a circuit's long rotations may have had this many times its CX gates, before a
transpiler cancelled some. More shows that those gates are no mere change of frame."""

FORM_WORK_PER_GATE = 0.25
"""What one gate costs in each form that the finders start from, in units of `pauli_work`."""

MAX_ROOT_GRAPHS = 16
"""Partial root graphs that are followed. Only those of a few vertices are not unique."""

MAX_LIGHTENING_SYMMETRIES = 4
"""Conserved stabilizers that are tried on each bilinear to lighten it. A chain has one or two."""

HEAD_FIRST_LOOK = 64
"""Operations before a Gaussian head is first tested. Each later test is twice as far in."""

HEAD_BLOCK_LOOKS, HEAD_LOOK_PER_QUBIT = (128, 512), 16
"""Operations whose two-qubit blocks are tested before all are, and the fewest for each qubit."""

MIN_HEAD_DEPTH = 2
"""Layers of rotations, and of CX gates, that a head must have for its end to be searched for."""

MIN_FREE_TURNS, MIN_FREE_SHARE = 7, 0.1
"""Free blocks are looked for if this share of a wire is in planes where its axis turns so often.
Any two axes share a plane, so a few turns are no sign of fermions."""

MATCHGATE_WORK = 2e4
"""The `dense_work` of finding one matchgate of a block."""

MAX_DICKE_DIM = 4096
"""The largest product of Dicke spaces that is looked for."""

MAX_SPIN_MATRIX_DIM = 1024
"""Up to this dimension a step on Dicke states is a matrix. Above it, it is applied to vectors."""

SPIN_ROTATION_WORK = 2**14
"""Starting a rotation of one vector takes as long as updating this many amplitudes."""

SPARSE_GATE_WORK = 40
"""Setting up a gate takes as long as following this many basis states through it."""

MAX_SPARSE_GATE_WIDTH = 10
"""The sparse walk holds gates as dense matrices, on up to this many qubits besides controls."""

SPARSE_ENTRY_BYTES = 40
"""The memory for one entry of a sparse matrix and of its adjoint, with their indices."""

BLOCH_AXES_TRIED = 8
"""Pairs of amplitudes that are tried as the Bloch axis in which a qubit is sparsest."""

BASIS_STATE_BYTES = 2000
"""The memory for one basis state while a gate is applied to it, besides its bits."""

STEP_SUPPORT_FACTOR, STEP_SUPPORT_EXTRA = 4, 256
"""In the middle of a step, the support may exceed its limit by this factor plus this number."""

MAX_ENCODED_SUPPORT = 2**16
"""The most basis states of a circuit's state that `Reduction.encode` follows."""

LAYER_SUPPORT_FACTOR, LAYER_SUPPORT_EXTRA = 2, 16
"""Within a layer, the support may exceed the largest sector by this factor plus this number."""

MAX_UNBOUND_STRINGS = 4
"""The most Pauli strings in an unbound phase, which is expanded in all their products."""

MAX_RETRIED_OPERATIONS = 20_000
"""A longer program's basis states are only followed in the first of its Clifford frames."""

MAX_LAYERED_OPERATIONS = 60_000
"""Sorting gates into layers takes time and memory that grow with the square of their number."""

REGISTER_GATE_WORK = 2**10
"""What it costs to prepare a gate for simulation, in updates of one amplitude."""

FIRST_SNAPSHOTS = 16
"""A trajectory under a few generators starts with this length, which then doubles."""

MAX_KRAUS_BRANCHES = 64
"""The most branches that a step may have: each is simulated on every basis vector."""

MAX_SPAN_DIM = 256
"""The largest subspace that is looked for; sketches are sized for it."""

WORKING_VECTORS = 4
"""Vectors in memory besides the snapshots: the input, Aer's copy and state, and its result."""

SPARE_SNAPSHOTS = 64
"""Snapshots that are stored beyond the largest dimension, so that compression is infrequent."""

TRAJECTORY_BATCH_BYTES = 2**28
"""Aer returns trajectories in pieces of this size."""

TRAJECTORY_GROWTH = 1.4
"""The trajectories grow by this factor between attempts to fit a step on their span."""

MAX_STEPS_PER_DIM = 64
"""Steps for each dimension found, after which the dynamics counts as too slow to resolve."""

SPAN_STEP_WORK = 2**22
"""A trajectory's step, with its share of the SVDs, takes as long as a dense test of this n³."""

CYCLIC_TEST_MATRICES = 8
"""The n×n matrices that the dense test for cyclic vectors holds at once."""

STEPS_PER_DRAW = 4
"""A trajectory keeps its random angles for this many steps: setting them up costs about one."""

SIZE_BITS = 4
"""A size is tried if it has this many significant bits: each up to 16, then eight an octave."""

SNAPSHOT_COPIES = 4
"""The snapshots are held this many times over while their singular vectors are found."""

STEP_OVERHEAD_WORK = 1e6
"""However small its matrices, one step takes as long as this many multiplications."""

MAX_UNMIXED_ENTRIES = 2**22
"""Jumps are searched for entries that do not interfere while the tables hold this many numbers."""

TERMS_PER_BASIS_WORK = 20
"""This many Pauli terms take as long on one basis state as one gate does."""

GENERIC_OPERATORS = 2
"""Two generic sums of some operators nearly always keep only the spaces that all of them keep."""

MAX_CLUSTER_WIDTH = 10
"""The most entangled qubits of a state that are coupled to total spins as a density matrix. A
wider cluster may have as many basis states as these."""

MAX_CLUSTER_PRODUCTS = 128
"""The most products |a⟩⟨b| of a wide cluster that are coupled, each in a tenth of a second."""

MAX_LISTED_EFFECTS = 64
"""A measurement with more outcomes goes by each class's number of ones, and not by projectors."""

# reduction/

LATE_TIMES = (4, 8, 16, 32, 64, 128, 256, 512, 1024)
"""The intervals, in units of a generator's rate, after which a quick test looks at an operator."""

LATE_TIME_WORK, LATE_TIME_PRODUCTS = 4e9, 500
"""It may take this many multiplications, and this many matrix products: less than a search."""

MAX_GENERATOR_KRYLOV_DIM = 32
"""An Euler step adds only faint directions to a Krylov space, and polishing more takes minutes."""

GENERATOR_SPAN_DIM = 128
"""The largest span of a master equation's states that is looked for. It has dense operators."""

QUICK_BLOCKED_DIM, BLOCK_SEARCH_PRODUCTS = 128, 1e6
"""Blocks that a finder gave, on more levels than this, are searched further only if the budget
covers this many products of their matrices. The default does not: the search is blind to blocks."""

MAX_SEARCHABLE_DIM = 2048
"""The largest model that the dense stage takes on with the default budget."""

DENSE_ONLY_DIM = 16
"""Up to this size the dense stage is quick, and finds all that the two before it would."""

QUICK_DENSE_DIM = 256
"""Up to this size the dense stage takes seconds."""

QUICK_VECTOR_WIDTH = 12
"""Up to this width state vectors are quick, and show all that the symmetry stage would."""

QUICK_SPAN_WIDTH = 16
"""Up to this width a search for the span of state vectors takes seconds."""

WORK_PER_BASIS_STATE = (4000, 500)
"""The budget that the basis stage needs for each basis state: up to `SUBSPACE_STAGE_WIDTH`, and
beyond it."""

MAX_DIM_WITHOUT_SPECTRUM = 64
"""Up to this size the search can afford as many steps as a pure state needs to fill the space."""

DENSE_MIN_STEPS, DENSE_STEP_PRODUCTS, DENSE_MATRICES_HELD = 4, 8, 24
"""The cost of a search: its fewest steps, its matrix products for each, and its live matrices."""

GATE_BINDING_WORK = 10**6
"""Setting up one gate with a new angle takes as long as this many multiplications."""

QUICK_TEST_SHARE = 1 / 4
"""The irreducibility test's steps may cost this share of the remaining budget. They are not
charged, so that a test that fails never leaves the search short."""

MIN_QUICK_TEST_STEPS = 32
"""Within its share that test may always take this many: weak noise needs them to fill the rank."""

ALWAYS_TABULATED_DIM = 32
"""Up to this dimension the transfer matrix takes no more steps than the next search would."""

TABULATION_WORK, MAX_TABULATED_DIM = 2**31, 1024
"""A larger algebra gets a transfer matrix if its dimension × n³ and dimension are within these."""

SUBSPACE_STAGE_WIDTH = 24
"""Up to this width the basis stage gives up sooner, as the subspace stage can still simulate."""

MAX_KEPT_SHARE = 0.67
"""An approximation that keeps more of the algebra's dimension is not worth a horizon."""

INTERPOLATION_SHARE = 0.01
"""The share of a budget that is left for a master equation's times between those measured."""

PROPOSAL_TIMES = 16
"""A master equation's algebra is proposed from this many times. Its error takes far more."""

LOSS_SLACK = 5
"""A subspace is tried if it loses up to this many relative budgets of the states' weight. The
outputs often notice only a part of that."""

LOOSE_TOLERANCES = 6
"""So many tolerances are tried. For tens of steps, each is then about a third of the one before."""

TIGHTEST_TOL_SHARE = 0.1
"""The last tolerance is this share of the budget for one step: what it drops hardly adds up."""

QUICK_SEARCH_STEPS = 256
"""With an error budget, the exact searches first get only the work of this many steps. They find
most structure within that, but take thousands to rule out structure that is nearly there."""

# synthesis/

MAX_AER_CHANNEL_WIDTH = 6
"""Aer turns a Kraus set into a superoperator, which on this many qubits takes 256 MiB."""

BASIS_OUTPUTS_TRIED = 16
"""The first so many outputs choose a basis one by one, and a random combination does the rest."""

MAX_TILED_LEVELS = 256
"""Blocks are padded to equal sizes up to this many levels in all, since the matrices are dense."""

MAX_DILATED_WIDTH = 10
"""The most qubits of a dilated step. Past them even a diagonal's observables have 10⁶ terms."""

DILATION_COST_SLACK = 8
"""A step may turn out this many times cheaper than a generic one of its size."""

MAX_FOLDED_LAYERS = 10_000
"""Rotations that do not merge gain nothing from a longer fold, which only takes longer to write."""

MAX_STAIRCASE_BOND = 16
"""The widest bond of a staircase circuit. Each site's gates grow as the square of its bond."""

MAX_TREE_STATE_WINDOW = 3
"""The widest isometry in a state on its own qubits. One more qubit takes four times the gates."""

MAX_TREE_STATE_GROWTH = 64
"""While a sparse state is taken apart along a tree, its support may grow by this factor."""

QUICK_DILATION_WIDTH = 5
"""Up to this width an exact dilation takes milliseconds, and often beats its estimate."""

MAX_PAULI_CHANNEL_GENERATORS = 8
"""The most generators of a Pauli channel's group: its distribution takes an ancilla for each."""

MAX_FITTED_PIECES = 8
"""Numerical fitting takes seconds for each piece, so only this many get it: all of one step's."""

MAX_FIT_WIDTH = 4
"""The most qubits of a fit, with ancillas. One more would make each iteration 40 times dearer."""

FIT_RANK_CUTOFF = 1e-9
"""Smaller singular values are left out of the count of parameters, which sizes a template."""

FIT_SPARE_GATES = (0, 1, 1, 1, 2, 2, 3, 3, 4, 5, 7)
"""The gates that a template has beyond the count of parameters, for each try in turn."""

FIT_TRIES = {2: 8, 3: 4, 4: 1}
"""By width, how often a template's length is tried before it counts as too short."""

FIRST_FIT_ITERATIONS = 4000
"""The iterations that the search may spend on finding a first fit: a few seconds."""

SHORTER_FIT_ITERATIONS = 500
"""The iterations that it may then spend on shorter fits, for each of the `FIT_TRIES`."""

MAX_DESCENT_ITERATIONS = 600
"""One descent ends after this many iterations, which leaves work for other starts."""

STALL_ITERATIONS, STALL_RATIO = 25, 0.85
"""A descent has stalled if this many iterations leave more than this share of the distance."""

MIN_FIT_DAMPING = 1e-14
"""The least damping of a descent's step, which keeps its singular normal equations solvable."""

# synthesis/networks/

MAX_EXPANDED_STRINGS = 3
"""The most Pauli strings in a phase that is expanded: k of them make 2ᵏ − 1 rotations."""

MAX_TABULATED_TREE_QUBITS = 16
"""Up to this width, the cost of every support on a tree is listed."""

LOOKAHEAD_WINDOW = 32
"""The rotations that each state of the beam search looks ahead to."""

LOOKAHEAD_WEIGHT, LOOKAHEAD_DECAY = 0.08, 0.93
"""The moves that a unit of the next rotation's Pauli weight counts for, and the factor by which
that falls for each later one. These and the next were tuned on UCCSD circuits."""

NEAREST_WEIGHT, FREEING_REWARD = 0.5, 0.8
"""The same for the lightest rotation that is ready; and the reward for bringing one to weight 1."""

AIMED_ROTATIONS = 3
"""The cheapest ready rotations of a state that its moves aim at."""

LAST_FRAME_BEAM, LAST_FRAME_PATIENCE = 8, 3
"""In lightening the observables: the frames that are kept, and the moves without a gain allowed."""

LAST_FRAME_SAMPLE = 256
"""The observables' strings whose weights guide that search."""

# approximation/

CLASS_GAPS = tuple(2.0**power for power in range(-44, 4))
"""The gaps within a class that are tried: from what exact passes overlook, to past any offset."""

PLATEAU_DOUBLINGS = 3
"""Classes count as real if the gap can double this often without much more being rounded."""

PLATEAU_GROWTH = 2.0
"""How much more may then be rounded. For angles that are close by chance it is about 64 times."""

STRAGGLER_GROWTH = 1.1
"""The error may grow so much to take in a class's outliers, since one alone breaks a symmetry."""

MIN_ROUNDED_SHARE = 0.05
"""A rounding of a smaller share of the angles may be chance, and gets no search of its own."""

MAX_TROTTER_ANGLE, MAX_MERGED_ANGLE = 0.8, 2.0
"""A larger rotation is no part of a small Trotter step; and no step is merged up to the second."""

MIN_MERGED_STEPS = 4
"""Fewer Trotter steps than this leave nothing to merge."""

MAX_MEASURED_WIDTH, MEASURING_WORK = 22, 5e9
"""An error is measured on up to this many qubits, and gates times amplitudes: a few seconds."""

MIN_PATCH_WIDTH, PATCH_GROWTH, MAX_PATCH_WIDTH = 9, 3, 15
"""The least width of a patch, what the one that checks it adds, and the most. Each qubit doubles
the time."""

FADING_SHELLS = 2
"""The shells around a window that are tried, if they fit: the first may be off a resonance."""

MAX_PATCH_TERM_WEIGHT = 4
"""A term on more qubits leaves a patch too little room around it."""

# cost/

ROUTING_OVERHEAD = 1.0
"""The fewest gates that routing is likely to add for each one between uncoupled qubits."""

MAX_TABULATED_CONDITION_BITS = 8
"""A condition that is no conjunction is tried on every value of up to this many bits."""

GROUPING_SAMPLE = 4096
"""With more terms than this, conflicts are counted against a sample, and no regrouping is tried."""

# files/

READ_CHUNK_BYTES = 2**20
"""A stream is read in pieces of this size, so that an endless one is refused near the limit."""

QPY_LOOSE_BITS_WIDTH = 64
"""QPY writes out, for each block, the whole register of each of its bits. Past this width, blocks
get bits of their own, or the file would grow as the square of the circuit."""

MIN_KEPT_LOOP_IN_GATE = 1000
"""A shorter loop in a gate's body is unrolled, so that the gate can be controlled and inverted."""

STATEMENT_WORK = 15
"""The OpenQASM reader's work for a statement or an iteration, without its expressions."""

MODIFIER_WORK = 100
"""The OpenQASM reader's work for inverting or controlling one operation."""

LOOP_SAMPLE_WORK = 500_000
"""After this much work a loop's total is extrapolated, so that a huge one is refused early."""

BITS_PER_OPERATION = 20
"""A barrier or a condition lists its bits, and this many take the memory of an operation."""

# result/

SHORT_LABEL_SHARE, FULL_LABEL_SHARE = 0.06, 0.22
"""The shares of a picture's side from which a block has room for "n", and for "n × n"."""

MAX_PLOT_CURVES = 6
"""The most curves in one picture that can still be told apart."""

MAX_PLOT_MARKS = 60
"""The most marks on one curve that can still be told apart."""

MAX_LEGEND_PAULIS = 16
"""The longest Pauli string that fits in a legend."""

LOG_SCALE_FLOOR = 1e-16
"""Below this difference a logarithmic axis turns linear, so that it can show a zero."""

MAX_REPORTED_SIZE = 100_000
"""A circuit with more two-qubit gates or layers is not transpiled for a report."""

# compiler/

DEFAULT_PAULI_WORK = 5e4, 60
"""A pass's default `pauli_work`: at least, and for each operation. That is about a transpile."""

DEFAULT_BASIS_WORK = 5e4, 50
"""The default `basis_work`: at least, and for each two-qubit gate or four other operations."""

DEFAULT_SUBSPACE_WORK = 1e7, 1e4
"""The default `subspace_work`, likewise. A search that finds nothing takes two transpiles."""

DEFAULT_DENSE_WORK = 5e8, 5e4
"""The default `dense_work`, likewise. Small matrices multiply slowly, so this can be seconds."""

FAR_BEHIND = 4
"""A candidate with this many times the gates to beat gets no pass that would take long."""

QUICK_PASS = 1000
"""A pass is quick if its cost, times the candidate's operations and strings, is at most this."""

CLEAR_LEAD = 2
"""A candidate is lowered ahead of time if it seems to cut the gates to beat by this factor."""

VERY_LONG_ORIGINAL, CLEAR_WIN = 100_000, 0.02
"""An original of over 100,000 gates is not transpiled if under 2% of them remain."""

FINALISTS = 3
"""The most candidates that are routed, unless the device can run nothing so far."""

COST_SLACK = 1.15
"""The factor by which the transpiler may still lower the cost of a candidate."""

ROUGH_ESTIMATE = 2
"""The factor by which an estimate may be off for channels, multi-controlled gates, or routing."""

LONG_CANDIDATE = 3000
"""A candidate with more operations gets no such benefit of the doubt."""

LONG_ORIGINAL, SLIGHT_GAIN = 10_000, 0.01
"""An original of over 10,000 gates is not transpiled to confirm a gain of under 1%."""

# compiler/passes/

SPIN_BLOCK_PRODUCTS = 0.1
"""A run of gates or of noise is charged this share of one product of all the spin blocks' levels.
By default a circuit may then have a few hundred of them."""

ALL_OPENED_GATES = 400
"""Up to this many CX gates, pruning looks inside every gate, and not only each qubit's first."""

MIN_OPENED_SHARE = 0.02
"""Looking inside gates saves about one for each qubit, which must be this share of them all."""

MIN_MERGING_GAIN, MIN_DEPTH_GAIN = 0.03, 0.2
"""A new order of the gates is worth a transpile if it seems to save the first share of them, or
the second of the error."""

SCHEDULING_SAMPLE = 256, 16
"""Operations amid a long program that are scheduled first, as a trial: at least, and per qubit."""

FIRST_STEP_RATIO, STEP_RATIOS_TRIED = 3, 4
"""How many Trotter steps are merged into one at first, and the most ratios that are tried."""

BUDGET_AIM = 0.9
"""The share of the error budget that the next ratio aims at, since the prediction is rough. The
search ends within its square."""

FADING_SHARE, HEAD_SHARE = 0.5, 0.5
"""The shares of the error budget for a faded cone, and for a head that a tail follows."""

HEAD_CUTS = 12
"""The evenly spaced places at which a head may end."""

MAX_HEAD_BOND = 96
"""The widest bond with which a head is followed. Each gate takes time in its cube."""

HEAD_LOSS_PER_ERROR = 0.03
"""The weight that a bond may lose in guessing a head's layers, over the squared error budget."""

MAX_FITTED_LAYERS, QUICKLY_FITTED_LAYERS = 11, 7
"""The most layers of a refitted head, and those that take about a second. Each doubles the time."""

FIT_ITERATIONS, FITS_TRIED = 150, 2
"""The iterations of a head's fit, and how many numbers of layers are tried."""

MIN_HEAD_GAIN = 4
"""A fitted head must have this many times fewer gates, or merged steps would do as well."""

MAX_REFRAMING_WORK = 2e5
"""Rotations times qubits, past which a change of frame takes many seconds."""

GATES_PER_ROTATION = 2.5
"""A new frame takes about two CX gates for each rotation, so it likely wins from this many on."""

LONG_SHOT_WORK, LONG_SHOT_ROTATIONS = 2e4, 1500
"""With fewer gates than that, the limits on rotations times qubits, and on rotations."""

ALWAYS_TAPERED_SIZE = 1500
"""Up to this many operations, tapering a single symmetry is worth the change of frame."""

QUBITS_PER_SYMMETRY = 4
"""A longer circuit gains gates by it, as a rule, unless one in this many of its qubits goes."""

TAPERING_ROUNDS = 4
"""Rotations that merge into Cliffords can free further qubits, but soon stop doing so."""

NETWORK_BEAM, LONG_SHOT_BEAM = 16, 4
"""The beam width of the search for a Pauli network, and that where one is unlikely to win."""

NETWORK_CHUNK, LONG_SHOT_CHUNK = 192, 48
"""The rotations that are searched together, after which a hopeless search is given up."""

NETWORK_ABORT_RATIO = 1.25
"""A network is given up once it is on its way to this many times the cost that it must beat."""

MAX_ROUTING_FACTOR = 4
"""Routing may multiply a circuit's gates by this, which a network on the coupling is spared."""

MOVE_WORK, LONG_SHOT_MOVE_WORK = 10, 100
"""The `pauli_work` of one move of the search. A likely win gets ten times the time."""

WORK_PER_GROUPED_TERM = 2
"""The `pauli_work` of putting one term into a measurement setting."""

WORK_PER_TRIED_MOVE = 6
"""The `pauli_work` of trying whether one move lightens the observables."""

MAX_RUSTIQ_ROTATIONS = 600
"""Up to this many rotations, Qiskit's synthesis takes a fraction of a second."""

MAX_SMALL_SPACE_DIM = 256
"""A larger space has observables of too many Pauli terms, and matrices of too many gates."""

TREE_DEGREE = 3
"""The most neighbours of a qubit in the tree along which a state is prepared, as on heavy hex."""

MIN_DIMENSION_RATIO = 4
"""A space must be this many times smaller than the whole, or it would only be a simulation."""

MIN_UNBOUND_GATES = 64
"""With fewer unbound gates, a space that could win is so small that tapering tends to find it."""

MAX_SUBSPACE_GENERATORS, MIN_GENERATOR_REPEATS = 16, 2
"""A subspace is looked for under so few generators, if each acts so often on average."""

SYMMETRY_SAMPLE, MAX_DISTINCT_SHARE = 2000, 0.5
"""Symmetry repeats angles: of so many first gates, at most this share can differ."""

MAX_CONTROLLED_QUBITS = 20
"""The most qubits of a controlled register, whose state vectors are simulated."""

MAX_CONTROLLED_DIM = 16
"""Past this, a controlled unitary on the reduced register takes over 400 gates."""

MAX_STRETCHES_PER_CONTROL = 3
"""How often, on average, a control may come back to the register."""

MIN_GATES_PER_STRETCH = 4
"""CX gates in a stretch, on average, below which there is nothing to win."""

MATCHGATE_RATIO = 0.5
"""CX gates over N², for N modes, from which a head surely loses to the N²/8 of its matchgates."""

PROBED_STEPS = 200
"""Two-qubit blocks on the busiest wires that are tested for free fermions, before all are."""

QUICK_READOUT_WIDTH = 7
"""Up to this many qubits in a block, trying to measure it in another basis is quick."""

SMALL_OBSERVABLE_WIDTH = 4
"""Up to this many qubits in a block, any number of observables may be written out in full."""

WORK_PER_OUTPUT_TERM = 4
"""The `pauli_work` of reading one Pauli term of a reduced observable."""

REUSE_RESTARTS, REUSE_RESTART_WORK = 60, 3e7
"""The most random greedy orders that qubit reuse tries, and their qubits squared in all."""

# validation/

MAX_SUPEROPERATOR_DIM = 32
"""Up to this size a master equation's superoperator is exponentiated, for any time, in seconds."""

MAX_VALIDATED_INTEGRATION = 2e8
"""The most that a state's entries, its fastest rate and the time multiply to: a few minutes."""

MAX_SIMULATED_BITS = 26
"""A vector, a density matrix or all branches together hold at most 2²⁶ numbers: 1 GiB."""

MAX_SIMULATION_WORK = 2**37
"""The longest simulation, in updates of one amplitude: a few minutes."""

AER_GATE_WORK = 2**12
"""What Aer spends on any gate, however few the qubits, in updates of one amplitude."""

MPS_BOND_WORK = 30
"""What a two-qubit gate on a matrix product state adds, for each cubed bond dimension."""

MPS_BOND_LIMITS = (8, 32, 128)
"""Limits on the bond dimension, which are tried in turn. Half of one must stay unused."""

MPS_CHECKPOINTS = 32
"""How often in a trial run the bonds are looked at, since they may shrink again by its end."""

TRAJECTORY_SHOTS = (500, 20_000)
"""The fewest trajectories that make a test worth the name, and the most that are run."""

MAX_BRANCH_WORK = 2**33
"""The work of following a dynamic circuit's branches, in updates of one entry: half a minute."""

BRANCH_INSTRUCTION_WORK = 2**13
"""What an instruction costs on each branch, however few the qubits, in updates of one entry."""

AER_JOB_WORK = 2**21
"""What starting a job on Aer costs, in updates of one entry."""

MAX_SUPEROPERATOR_WIDTH = 4
"""A wider Kraus set is applied to a branch by NumPy, since Aer's superoperator is too large."""

MAX_LISTED_BITS = 24
"""Distributions on up to this many bits are listed outcome by outcome: 128 MiB."""

UNSPLIT_WIDTHS = (22, 11)
"""A split's original is simulated whole up to these widths, without noise and with it: 64 MiB."""

SAMPLED_SHOTS = (2000, 20_000)
"""The fewest and the most shots of an exact simulation whose outcomes are too many to list."""

SAMPLED_BITS = 10**6
"""Shots times qubits, within `SAMPLED_SHOTS`: a wide circuit is slower to sample."""

MAX_HELD_BITS = 2 * 10**7
"""Shots times classical bits. Past this, fewer shots are taken, to save memory."""

RANDOM_PARITIES = 64
"""Random parities that are compared. Each shifts by an outcome's excess weight, so together they
expose any frequent one."""

# integration/

FITTED_DECODER_SHARE = 0.5
"""Numerical fitting leaves at least about this share of a decoder's gates."""

DECODER_FIT_WORK = 7e8
"""The `dense_work` of fitting a decoder. The default budget has it from about 4,000 gates on."""

MAX_CACHED_CIRCUITS, MAX_CACHED_INSTRUCTIONS = 128, 200_000
"""What a cache holds: circuits, and their instructions in all. The latest always stays."""

MAX_PROJECTOR_EXPANSION = 4096
"""An estimator takes a projector as one term, which is better than more Pauli strings than this."""
