"""OpenQASM 3's classical part, against programs written out in full and against Python."""

import operator

import pytest
from qiskit import qasm3
from qiskit.transpiler.passes import UnrollForLoops

from qiskit_qso import QSOError

HEADER = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[4] q;\nbit[4] c;\n'
RANDOM_BITS = "h q[0:2]; c[0:2] = measure q[0:2];"

WRITTEN_OUT = {
    "const int n = 3; qubit[n - 1] r; x r[n - 2];": "qubit[2] r; x r[1];",
    "for int i in [0:2] for int j in [i + 1:2] cp(pi / 2**(j - i)) q[j], q[i];": (
        "cp(pi / 2) q[1], q[0]; cp(pi / 4) q[2], q[0]; cp(pi / 2) q[2], q[1];"
    ),
    "for uint[8] i in [3:-2:1] cx q[i], q[(i + 1) % 4];": "cx q[3], q[0]; cx q[1], q[2];",
    "for i in {2, 0} x q[i]; for float t in {0.5} rx(t) q[0];": "x q[2]; x q[0]; rx(0.5) q[0];",
    "for int i in [1:3] rx(i / 2) q[0];": "rx(0) q[0]; rx(1) q[0]; rx(1) q[0];",
    "for int i in [1:2] rx(i / 2.0) q[0];": "rx(0.5) q[0]; rx(1) q[0];",
    "for int i in [0:3] { if (i == 0) continue; if (i == 2) break; x q[i]; }": "x q[1];",
    "int k = 0; for int i in [1:2] { k += i; x q[k]; }": "x q[1]; x q[3];",
    "int i = 3; while (i > 1) { x q[i]; i -= 1; }": "x q[3]; x q[2];",
    "int i = 1; { int i = 2; x q[i]; } y q[i];": "x q[2]; y q[1];",
    "array[float, 2] t = {0.5, 1.5}; t[0] = 2; for int i in [0:sizeof(t) - 1] rx(t[i]) q[i];": (
        "rx(2) q[0]; rx(1.5) q[1];"
    ),
    'const bit[4] s = "0011"; for int i in [0:3] if (s[i]) x q[i];': "x q[0]; x q[1];",
    "let a = q[3] ++ q[0:1]; cx a[0], a[1:2];": "cx q[3], q[0]; cx q[3], q[1];",
    "switch (2) { case 1, 2 { x q[0]; } default { y q[0]; } }": "x q[0];",
    "def f(qubit[2] a, float t) { crx(t / 2) a[0], a[1]; } f(q[{3, 1}], 1);": (
        "crx(0.5) q[3], q[1];"
    ),
    "def f(int n) -> int { if (n == 0) return 1; return n * f(n - 1); } rx(f(4)) q[0];": (
        "rx(24) q[0];"
    ),
    "def f(int n) { n += 1; } int k = 1; f(k); x q[k];": "x q[1];",
    "def m(qubit a) -> bit { h a; return measure a; } c[2] = m(q[1]);": (
        "h q[1]; c[2] = measure q[1];"
    ),
    "duration d = 10ns; delay[2 * d] q[0];": "delay[20ns] q[0];",
    "c[0] = measure q[0]; if (c[0] == 1) x q[1]; if (c[0] != true) y q[1];": (
        "c[0] = measure q[0]; if (c[0]) x q[1]; if (!c[0]) y q[1];"
    ),
    'c = measure q; if ("0110" == c) x q[1];': "c = measure q; if (c == 6) x q[1];",
}


@pytest.mark.parametrize(("typed", "plain"), WRITTEN_OUT.items())
def test_a_program_is_read_as_qiskit_reads_it_written_out(typed, plain, read):
    assert UnrollForLoops()(read(HEADER + typed)) == qasm3.loads(HEADER + plain)


ANGLES = {
    "7 / 2": 3,
    "-7 / 2": -3,
    "-7 % 2": -1,
    "7 / 2.": 3.5,
    "float(7) / 2": 3.5,
    "int(-2.7)": -2,
    "-2 ** 2": -4,
    "2 ** -1": 0.5,
    "pow(2, 3)": 8,
    "1 << 3 | 0b11 & 0x2": 10,
    "uint[2](7)": 3,
    "int[2](3)": -1,
    'popcount("1011")': 3,
    'uint(rotl("1001", 1))': 3,
    "sqrt(2.25) + ceiling(0.1) + mod(7, 4)": 5.5,
    "arccos(-1) / π + log(euler)": 2,
    "float(angle[2](-pi / 2)) / tau": 0.75,
    "real((1 + 2im) * 1im)": -2,
    "1us / 250ns": 4,
}


@pytest.mark.parametrize(("expression", "value"), ANGLES.items())
def test_an_expression_has_its_value(expression, value, read):
    assert read(f"{HEADER}rx({expression}) q[0];").data[0].params == [value]


@pytest.mark.parametrize(
    "body",
    [
        "h q[0]; cx q[0], q[1];",
        "for int j in [0:0] { h q[j]; cx q[j], q[j + 1]; }",
        "step(q[0:1]);",
    ],
)
def test_a_loop_whose_index_is_unused_stays_a_loop(body, read):
    (loop,) = read(
        f"{HEADER}def step(qubit[2] a) {{ h a[0]; cx a[0], a[1]; }}"
        f"const int n = 10**9; for int i in [1:n] {{ {body} }}"
    ).data
    indices, index, block = loop.params
    assert (indices, index) == (range(1, 10**9 + 1), None)
    assert [instruction.name for instruction in block.data] == ["h", "cx"]


def test_a_loop_whose_index_is_only_an_angle_stays_a_loop(read):
    (loop,) = read(f"{HEADER}for int i in [1:10**9] rx(0.5 * i) q[0];").data
    _, index, block = loop.params
    assert block.assign_parameters({index: 3}).data[0].params == [1.5]


def test_a_long_loop_within_the_limit_is_unrolled(read):
    assert len(read(f"{HEADER}qubit[100] r; for int i in [1:250] if (i > 0) x r;").data) == 25_000


COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
CONNECTIVES = {"&&": min, "||": max, "&": min, "|": max, "^": operator.ne, **COMPARISONS}
NUMBERS = {
    "c": range(8),
    "int(c)": range(8),
    "uint[4](c)": range(8),
    "c[1:2]": [c >> 1 for c in range(8)],
    "(c & 5)": [c & 5 for c in range(8)],
    "(c >> 1)": [c >> 1 for c in range(8)],
    "(~c)": [15 - c for c in range(8)],
    "(int(c) - 3)": [c - 3 for c in range(8)],
    "(c[0] + c[1] + c[2])": [c.bit_count() for c in range(8)],
    **{str(k): [k] * 8 for k in (0, 1, 2, 3, 5, 20)},
}


def random_condition(depth, rng):
    """A condition on three bits of `c`, and its truth table."""
    if depth == 0 and rng.random() < 0.5:
        bit = rng.integers(3)
        return f"c[{bit}]", [c >> bit & 1 for c in range(8)]
    if depth and rng.random() < 0.2:
        text, table = random_condition(depth - 1, rng)
        return f"(!{text})", [not row for row in table]
    operators = CONNECTIVES if depth else COMPARISONS
    (left, first), (right, second) = (
        random_condition(depth - 1, rng) if depth else (name, NUMBERS[name])
        for name in rng.choice(list(NUMBERS), 2)
    )
    symbol = rng.choice(list(operators))
    return f"({left} {symbol} {right})", list(map(operators[symbol], first, second))


@pytest.mark.parametrize("trial", range(40))
def test_a_random_condition_has_its_truth_table_on_aer(trial, outcomes, rng):
    condition, table = random_condition(trial % 4, rng)
    found = outcomes(f"{HEADER}{RANDOM_BITS} if ({condition}) x q[3]; c[3] = measure q[3];")
    assert found == {f"{int(row)}{c:03b}" for c, row in enumerate(table)}


FEED_FORWARD = {
    "if (c[0]) {} else if (c[1] || c[2]) x q[3];": lambda c: c in (2, 4, 6),
    "if (c[0] || c[1] && !c[2]) x q[3];": lambda c: c in (1, 2, 3, 5, 7),
    "int k = 0; for int i in [0:2] if (c[i]) k += 1; if (k == 2) x q[3];": lambda c: c in (3, 5, 6),
    "bool b = false; if (c > 4) b = true; else if (c == 1) b = !b; if (b) x q[3];": (
        lambda c: c in (1, 5, 6, 7)
    ),
    "switch (int(c)) { case 0, 5 {} case 2 { z q[3]; } default { x q[3]; } }": (
        lambda c: c not in (0, 2, 5)
    ),
    "def f(bit[2] s, qubit a) { if (s == 2) x a; } f(c[1:2], q[3]);": lambda c: c >> 1 == 2,
    "def m(qubit a) -> bit { return measure a; } if (m(q[1])) x q[3];": lambda c: c >> 1 & 1,
    "c[3] = 1; if (c[3]) x q[3];": lambda c: True,
    "c[3] = 1; if (c[0]) c[3] = 0; if (c[3]) x q[3];": lambda c: c % 2 == 0,
    "c[3] = 1; for int i in [0:1] { if (c[3]) x q[3]; c[3] = 0; }": lambda c: True,
    "c[0:1] = c[{1, 0}]; if (c[0]) x q[3]; c[0:1] = c[{1, 0}];": lambda c: c >> 1 & 1,
    "if (c[0]) { c[3] = c[1]; x q[3]; } else if (c[2]) c[3] = 1; if (c[3]) x q[3];": (
        lambda c: c in (1, 4, 5, 6)
    ),
    "while (!c[3]) { h q[3]; c[3] = measure q[3]; }": lambda c: True,
}


@pytest.mark.parametrize(("statements", "flips"), FEED_FORWARD.items())
def test_feed_forward_on_aer(statements, flips, outcomes):
    found = outcomes(f"{HEADER}{RANDOM_BITS}{statements} c[3] = measure q[3];")
    assert found == {f"{int(flips(c))}{c:03b}" for c in range(8)}


def test_a_local_bit_gets_a_register_only_if_no_declared_bit_is_free(outcomes):
    program = f"{HEADER}def f(qubit a) {{ bit b = measure a; if (b) x a; }} x q; f(q[0]);"
    assert outcomes(program + "c = measure q;") == {"1110"}
    assert outcomes(program + "c[1] = 1;") == {"1 0010"}


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("defcal x $0 { }", "'defcal' is not supported"),
        ("stretch s;", "'stretch' is not supported"),
        ("end;", "'end' is not supported"),
        ("input int n;", "'input int' is not supported"),
        ("pragma mine", "'#pragma mine' is not supported"),
        ("rx(int(c)) q[0];", "an angle depends on a measurement"),
        ("x q[c[0]];", "an index depends on a measurement"),
        ("for int i in [0:3] if (c[i]) break;", "'break'"),
        ("def f(bit b) -> int { if (b) return 1; return 0; } f(c[0]);", "'return'"),
        ("bool b = c[0]; c[0] = measure q[1]; if (b) x q[0];", "'b' depends on bits that were"),
        ("int k = 0; while (c[0]) k += 1;", "assigning to the variable 'k'"),
        ("while (c[0]) c[0] = 0;", "assigning to the circuit's bits"),
        ("if (c[0]) { c[0] = 0; x q[0]; }", "overwrites its own condition"),
        ("if (c + 1 == 0) x q[0];", "can overflow"),
        ("if (int[4](c) == 9) x q[0];", "is signed"),
        ("const int n = 1; n = 2;", "'n' cannot be assigned to"),
        ("int k; x q[k];", "'k' has no value"),
        ("for int i in [0:4] x q[i];", "index out of range: 4"),
        ("for int i in [0:0:4] x q[0];", "step of zero"),
        ("x q[0.5];", "must be an integer"),
        ("rx(1 / 0) q[0];", "zero"),
        ("cx q[0:1], q[1:3];", "differ in size"),
        ("def f(qubit a) {} f q[0];", "'f' is a subroutine"),
        ("def f(qubit a) {} f(q);", "must be 1 qubit"),
        ("def f(qubit a) { c[0] = measure a; } f(q[0]);", "cannot assign to the global 'c'"),
    ],
)
def test_a_refusal_names_the_line_and_the_construct(statement, message, read):
    with pytest.raises(QSOError, match=f"line 6: .*{message}"):
        read(f"{HEADER}c = measure q;\n{statement}\nh q;")


def test_an_error_in_a_subroutine_has_the_subroutines_line(read):
    with pytest.raises(QSOError, match="line 7: index out of range"):
        read(f"{HEADER}def f(qubit[2] a, int k) {{\nh a;\nx a[k];\n}}\nf(q[0:1], 2);")
