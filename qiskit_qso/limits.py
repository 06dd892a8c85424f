"""The limits on input that users meet, each with its reason."""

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


MAX_FOLDED_REPEATS = 10**13
"""The most steps that `synthesize` folds. Past them rounding alone adds up to more than 0.002."""

MAX_INTEGRATED_PHASE = 1e9
"""The largest product of a time and a generator's norm. Rounding then adds up to about 1e-7."""

MAX_INTEGRATION_WORK = 1e15
"""The most multiplications in one interval of a master equation: more than a day."""

MAX_PYTHON_CHARACTERS = 2**23
"""The longest counts in Python's syntax, whose parser needs 100 times their size in memory."""

MAX_BRACKET_DEPTH = 32
"""How deep brackets may lie in a file of observables or values, which needs only a few levels."""

# OpenQASM

MAX_QASM_WORK = 100 * MAX_OPERATIONS
"""The reader's work on one program: room for a classical statement beside each operation."""

MAX_OPEN_ENDED_WORK = 6_000_000
"""The work in recursion and in loops of unknown length. An endless one takes a few seconds."""

MAX_EXPRESSION_CHARACTERS = 10_000
"""The longest text between two separators. The parser takes seconds for so much."""

MAX_INTEGER_BITS = 4096
"""Far past any machine's integers. It stops a tower of powers before that fills the memory."""

MAX_FORMULA_NODES = 200_000
"""The largest formula of measured bits. Qiskit copies shared parts, so a loop could double it."""

MAX_TABLE_BITS = 12
"""Arithmetic on measured bits is done for each of their outcomes: some 10 ms at this width."""

MAX_LOOP_INDEX = 2**62
"""Qiskit holds a range in 64 bits, and would try to list a larger one in memory."""

MAX_POWER_WIDTH = 10
"""The most qubits of a gate whose power is taken from its matrix, by a Schur form in seconds."""

MAX_EXPONENT = 2**32
"""A power multiplies the rounding error of an eigenvalue's phase, here to a millionth."""
