"""Types, casts, slices and loops, against the specification's examples and NumPy's integers."""

import numpy as np
import pytest
from numpy import pi

from qiskit_qso import QSOError
from qiskit_qso.files.qasm import work_meter

HEADER = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[4] q;\nbit[4] c;\n'
ANGLES = "angle[4] a = 7 * (pi / 8); angle[4] b = pi / 8; angle[4] d = 5 * (pi / 4); uint[4] n = 2;"

VALUES = [
    (ANGLES, "a + b", pi),
    (ANGLES, "b - a", 5 * pi / 4),
    (ANGLES, "a / n", 3 * pi / 8),
    (ANGLES, "n * d", pi / 2),
    (ANGLES, "d / b", 10),
    (ANGLES, "-b", 15 * pi / 8),
    (ANGLES, "0 - b", 15 * pi / 8),
    ("angle[4] a = 9 * (pi / 8);", "a << 2", pi / 2),
    ("angle[4] a = 9 * (pi / 8);", "a >> 2", pi / 4),
    ("angle[64] a = pi; a >>= 63; a += angle[64](pi); a <<= 63;", "a", pi),
    ("", "angle[8](tau * (127. / 512.))", pi / 2),
    ("", 'angle[4]("0100")', pi / 2),
    ("angle a = -1e-30;", "a", 0),
    ("uint[6] b = 37;", "popcount(b) + rotl(b, 3)", 47),
    ('const bit[8] a = "10001111";', "uint[8](a << 1)", 0b00011110),
    ("int[32] k = 15;", "uint[16](k[0:2:31]) + int(k[-1])", 3),
    ("int[8] k = 4;", "pow(k, -2)", 0.0625),
    ("uint[8] a = 255;", "a + 1", 256),
    ("uint[8] a = 255; a += 2;", "a", 1),
    ("uint[8] a = 255;", "(a & 15) << 5", 224),
    ("uint[8] a = 255;", "~(a & 15)", 240),
    ("uint[4] a = 5;", "rotl(a ^ 1, 1)", 8),
    ("uint i = 0;", "int(i - 1 == 2) + int(i - 1 != 2) * 4", 4),
    ("uint[32] a = 0;", "(a - 1) % 3", 0),
    ("uint[32] a = 0; int[64] b = 1;", "a - b", -1),
    ("uint[32] a = 1;", "int(-1 < a)", 0),
    ("uint i = 0;", "(i - 1 + 4) % 4", 3),
    ("uint i = 0; int k = i - 1;", "k", -1),
    ("float[32] a = 2 ** 24; float[32] b = 1;", "a + b - a", 0),
    ("complex[float[32]] z = 0.1;", "real(z)", float(np.float32(0.1))),
    ("bool b = true;", "exp(b)", np.e),
]


@pytest.mark.parametrize(("declarations", "expression", "value"), VALUES)
def test_an_expression_has_the_value_of_its_type(declarations, expression, value, read):
    assert read(f"{HEADER}{declarations} rx({expression}) q[0];").data[0].params == [value]


@pytest.mark.parametrize("width", [32, 64])
@pytest.mark.parametrize("symbol", ["+", "-", "*", "/", "%", "&", "|", "^", "<", ">="])
def test_unsigned_arithmetic_is_numpys(symbol, width, read, rng):
    left, right = rng.integers(1, 2**width, (2, 4), dtype=f"uint{width}")
    functions = [np.add, np.subtract, np.multiply, np.floor_divide, np.mod]
    functions += [np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.less, np.greater_equal]
    function = dict(zip([*"+-*/%&|^<", ">="], functions, strict=True))[symbol]
    program = "".join(
        f"rx((uint[{width}]({a}) {symbol} int[{width}]({b})) % 1009) q[0];"
        for a, b in zip(left, right, strict=True)
    )
    found = [step.params[0] for step in read(HEADER + program).data]
    assert found == [int(each) % 1009 for each in function(left, right)]


@pytest.mark.parametrize(
    ("loop", "angles"),
    [
        ("for uint[32] i in [0:1] rx(i - 1) q[0];", [2**32 - 1, 0]),
        ("angle[2] a = pi; for int i in [1:2] rx(i * a) q[0];", [pi, 0]),
    ],
)
def test_arithmetic_on_a_loops_index_wraps_too(loop, angles, read):
    assert [step.params[0] for step in read(HEADER + loop).data] == angles


@pytest.mark.parametrize(
    "angle", ["(i + a) ** 2", "a ** i", "1 / (a + i)", "log(a + i)", "1 / (1 + abs(i - 1.0))"]
)
def test_a_loop_stays_one_where_unrolling_would_show_no_fault(angle, read):
    body = f"rx({angle}) q[0]; c = measure q; if (c[0]) break;"
    circuit = read(f"{HEADER}input float a; for int i in [0:2] {{ {body} }}")
    assert circuit.count_ops() == {"for_loop": 1}


@pytest.mark.parametrize(
    "angle", ["1.0 / (i + 1)", "sqrt(i)", "(0.1 * i - 3) ** 2", "log(2 + sin(i))", "t * i / 2"]
)
def test_a_loop_stays_a_loop_if_its_angle_is_defined_throughout(angle, read):
    (loop,) = read(f"{HEADER}input float t; for uint i in [0:10**9] rx({angle}) q[0];").data
    assert loop.name == "for_loop"


def test_a_negative_integer_is_indexed_by_measured_bits(outcomes):
    program = "h q[0:1]; c = measure q; int[4] k = -3; if (k[int(c[0:1])]) x q[3]; c = measure q;"
    assert outcomes(HEADER + program) == {"1000", "0001", "1010", "1011"}


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("c[0] ^= measure q[0];", "measure' is not supported"),
        ("if (c[0]) { c <<= measure q; }", "measure' is not supported"),
        ("def f(qubit a) -> int { x a; return 0; } c[f(q[0])] ^= 1;", "must not act on qubits"),
        ("x q[2:0];", "slice is empty"),
        ("x q[0:4];", "out of range"),
        ("x q[-5:1];", "out of range"),
        ("array[int, 2] a = {0, 1}; for int i in a[1:2] x q[i];", "out of range"),
        ("int[8] k = 1; x q[k[8]];", "out of range"),
        ("int k = 1; x q[k[-1]];", "no last bit"),
        ("x q[1, 0];", "more indices than dimensions"),
        ("c[{0, 0}] = measure q[0:1];", "named twice"),
        ("uint[16] u = 3; angle[32] a = u;", r"uint\[16\] cannot be cast to angle"),
        ("def f(angle a) {} f(3);", "an integer cannot be cast to angle"),
        ("angle a = true;", "a bool cannot be cast"),
        ('angle[8] a = "01";', "cannot be cast"),
        ("angle a = pi; int k = int(a);", "an angle cannot be cast"),
        ("angle a = pi; rx(a + 1) q;", "does not take an angle and an integer"),
        ("angle[2] a = 1.0; if (a == 1.0) x q;", "differs for angles and for floats"),
        ("input float t; angle[2] a = t;", "rounding an input"),
        ('float f = float("01");', "cannot be cast"),
        ("c = 1.0;", "a float cannot be cast"),
        ('c = "01";', "does not fit"),
        ("c = c & c[0];", "does not take"),
        ("uint[8] u = -1.5;", "does not fit"),
        ("float[32] f = 1e39;", "overflows"),
        ("float[7] f;", "no float of 7 bits"),
        ("uint u = 0; x q[u - 1];", "can overflow its uint"),
        ("for uint i in [0:1] rx(i - 1) q;", "can overflow its uint"),
        ("int[32] k = 2 ** 31 - 1; int[64] m = k + 1;", "can overflow its int"),
        ("if (c / 1 + 1 == 0) x q;", "can overflow its bit"),
        ("rx(10.0 ** 400) q;", "overflows a float"),
        ("rx(10 ** 400) q;", "overflows a float"),
        ("rx(1 % 0) q;", "divides by zero"),
        ("for int i in [0:2] rx(1.0 / i) q;", "divides by zero"),
        ("for int i in [0:2] rx(log(i)) q;", "'log' has no finite value"),
        ("for int i in [0:2] rx(1 / sin(i)) q;", "divides by zero"),
        ("for int i in [-1:1] rx((1.0 * i) ** -1) q;", "divides by zero"),
        ("for int i in [0:2] rx(sqrt(cos(i))) q;", "not real"),
        ("for int i in [0:2] rx((-2.0) ** (i / 2.0)) q;", "not real"),
        ("rx(real(sqrt(-1.0))) q;", "not real"),
        ("rx(1 << -1) q;", "negative operand"),
        ("rx(popcount(-1)) q;", "not negative"),
        ("rx(1.0 & 1) q;", "does not take a float"),
        ("pow(2 ** 60) @ x q;", "rounding errors"),
        ("switch (0.5) { case 0 {} }", "takes an integer"),
        ("while (!c[0]) x q;", "never ends"),
    ],
)
def test_what_the_specification_forbids_or_leaves_open_is_refused(statement, message, read):
    with pytest.raises(QSOError, match=f"line 5: .*{message}"):
        read(f"{HEADER}{statement}\nh q;")


@pytest.mark.parametrize(
    ("body", "outcome"),
    [
        ("x q[0]; if (true) continue; x q[9];", "0001"),
        ("x q[0]; switch (1) { case 1 { continue; } } x q[9];", "0001"),
        ("x q[0]; if (!c[0]) { continue; x q[9]; } x q[1];", "0001"),
        ("x q[1]; if (c[0]) continue; else break; x q[9];", "0010"),
        ("x q[1]; break; x q[9];", "0010"),
    ],
)
def test_code_after_a_certain_jump_is_not_evaluated(body, outcome, outcomes):
    program = f"{HEADER}c = measure q; for int i in [0:2] {{ {body} }} c = measure q;"
    assert outcomes(program) == {outcome}


@pytest.mark.parametrize(
    ("declaration", "body"),
    [
        ("bit[12] w;", "int k = int(w) + 1;"),
        ("bit[5000] w;", "w = w;"),
        ("uint[50000] w = 1;", "w = w / 3;"),
        ("array[int, 100000] w;", "w[0] = 1;"),
        ("qubit[1000] w;", "h w;"),
        ("", "pow(0.5) @ ccx q[0], q[1], q[2];"),
    ],
)
def test_the_budget_counts_work_and_not_statements(declaration, body, read, monkeypatch):
    monkeypatch.setattr(work_meter, "MAX_OPEN_ENDED_WORK", 50_000)
    loop = HEADER + declaration + "int n = 0; while (n < 200) { n += 1; %s }"
    assert len(read(loop % "h q[0];").data) == 200
    with pytest.raises(QSOError, match=r"line 5: .*too much work"):
        read(loop % body)


@pytest.mark.parametrize(
    "loop", ["while (true) {}", "bit[12] w; int k; for int i in [0:10**5] k = int(w) + i;"]
)
def test_a_loop_that_would_take_too_long_is_refused(loop, read):
    with pytest.raises(QSOError, match=r"line 5: .*too much work"):
        read(HEADER + loop)
