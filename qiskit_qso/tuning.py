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

# model/

# finders/

# reduction/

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

# synthesis/networks/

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

# compiler/

# validation/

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
