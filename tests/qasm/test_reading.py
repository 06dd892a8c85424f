from pathlib import Path

import numpy as np
import openqasm3
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.quantum_info import Operator, Statevector

from qiskit_qso import QSOError
from qiskit_qso.cli.workspace import Workspace
from qiskit_qso.files.qasm.statements import StatementParser, split_statements

import builders

HEADERS = {
    2: 'OPENQASM 2.0;\ninclude "qelib1.inc";\n',
    3: 'OPENQASM 3.0;\ninclude "stdgates.inc";\n',
}
BODIES = {
    2: "qreg q[3];\ncreg c[3];\nrx(1/2) q[0];\nswap q[0], q[1];\nsx q[2];\nmeasure q -> c;\n",
    3: "qubit[3] q;\nbit[3] c;\nrx(0.5) q[0];\nswap q[0], q[1];\nsx q[2];\nc = measure q;\n",
}
SPELLINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "UTF-32 without a mark": lambda text: text.encode("utf-32-le"),
    "Latin-1": lambda text: ("// café; include 'x';\n" + text).encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", " // a comment\r\n").encode(),
    "CR": lambda text: text.replace("\n", " // a comment\r").encode(),
    "no header": lambda text: text.split("\n", 1)[1].encode(),
    "no header or include": lambda text: text.split("\n", 2)[2].encode(),
    "the include twice": lambda text: (text.split("\n")[1] + text).encode(),
    "block comments": lambda text: ("/* qubit[9] a;\n// */" + text).encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
}


def doubling(levels, leaf="x a;"):
    lines = [f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(levels)]
    return "\n".join([f"gate g0 a {{ {leaf} }}", *lines, f"qreg q[1]; g{levels} q[0];"])


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("version", [2, 3])
def test_any_spelling_gives_the_same_circuit(version, spelling, read):
    legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    expected = qasm2.loads(HEADERS[2] + BODIES[2], custom_instructions=legacy)
    assert read(SPELLINGS[spelling](HEADERS[version] + BODIES[version])) == expected


@pytest.mark.parametrize(
    "definition", ["gate swap a, b { U(pi, 0, 0) a; }", 'include "lib/a.inc";']
)
@pytest.mark.parametrize("header", [HEADERS[2], "OPENQASM 3;"])
def test_a_files_own_gate_beats_the_standard_one(header, definition, read):
    Path("lib").mkdir()
    Path("lib/a.inc").write_text('include "b.inc";')
    Path("lib/b.inc").write_text("// Not Qiskit's.\ngate swap a, b { U(pi, 0, 0) a; }", "utf-16")
    circuit = read(header + definition + "qreg q[2]; swap q[0], q[1];")
    assert Statevector(circuit).equiv(Statevector.from_label("01"))


def test_a_register_may_have_the_name_of_a_legacy_gate(read):
    assert read("qreg p[2]; u0(1000000000) p[0]; x p;").count_ops() == {"x": 2, "id": 1}


def test_version_3_is_read_as_qiskit_reads_it(read, rng):
    gates = transpile(builders.random_gates(3, 15, rng), basis_gates=["u", "cx", "rz"])
    gates.measure_all()
    text = qasm3.dumps(gates, disable_constants=True) + (
        "if (meas[0]) x q[1]; else { y q[2]; }\nif (meas[1]) { x q[0]; } else y q[1];\n"
        "if (meas == 5) { rx(2e-3) q[0]; }\nif (meas == 6) { rx(4.) q[1]; }\n"
        "ctrl(2) @ x q[2], q[0], q[1]; ctrl(2) @ x q[1], q[2], q[0]; h q[{0, 2}]; h q[{1, 0}];"
        "delay[10ns] q[0]; delay[20ns] q[1]; rz(-3*pi/4) q[0]; rz(-5*pi/08) q[2];"
    )
    assert read(text) == qasm3.loads(text)


@pytest.mark.parametrize("version", [2, 3])
def test_a_gates_arguments_are_bound_as_declared(version, read):
    names = ["theta", "phi", "lam", *(f"a{k}" for k in range(11))]
    body = "".join(f"r{'yz'[k % 2]}({name}) w;" for k, name in enumerate(names))
    angles, expected = [k / 7 for k in range(1, 15)], QuantumCircuit(1)
    for k, angle in enumerate(angles):
        (expected.rz if k % 2 else expected.ry)(angle, 0)
    circuit = read(
        f"{HEADERS[version]} gate inner({','.join(names)}) w {{ {body} }}"
        f"gate outer(phi, a0, unused) w {{ inner(phi, 2 * a0, {str(angles[2:])[1:-1]}) w; }}"
        f"qreg q[1]; outer({angles[0]}, {angles[0]}, 5.0) q[0];"
    )
    assert Operator(circuit).equiv(expected)


@pytest.mark.parametrize(
    ("span", "qubits"),
    [
        ("0:-1", [0, 1, 2, 3]),
        ("-2:-1", [2, 3]),
        ("1:2:1-2", [1, 3]),
        ("2:-1:0", [2, 1, 0]),
        ("-1:-2:-3", [3, 1]),
        ("0:0", [0]),
        ("1:-2", [1, 2]),
    ],
)
def test_a_slice_includes_its_end(span, qubits, read):
    for statement in (f"x q[{span}];", f"let a = q[{span}]; x a;"):
        circuit = read(f"qubit[4] q; {statement}")
        assert [circuit.find_bit(step.qubits[0]).index for step in circuit.data] == qubits


@pytest.mark.parametrize(
    ("statements", "angle"),
    [
        ("rx(1/2) q;", 0.5),
        ("rx(2^3) q;", 8),
        ("gphase(1); rx(1/2) q;", 0.5),
        ("gate g(θ) a { rx(θ) a; } g(1 + 1/2) q;", 1),
        ("int k = 3; rx(k/2) q;", 1),
        ("int k; k = 3; rx(k) q;", 3),
        ("rx(tau / pi) q[-1];", 2),
        ("creg c[2]; c = 1; if (~c == 2) rx(3) q;", 3),
    ],
)
def test_a_file_without_a_header_has_the_version_that_can_read_it(statements, angle, read):
    assert read(f"qreg q[1]; {statements}").data[-1].params == [angle]


def test_a_quotient_is_refused_where_the_version_is_in_doubt(read):
    with pytest.raises(QSOError, match="line 3: versions 2 and 3 differ"):
        read("qreg q[1];\nx q[-1];\nrx(1/2) q;")


def test_a_loop_counts_down_to_zero_without_a_header(read):
    (loop,) = read("qreg q[1]; for int i in [2:-1:0] { rx(i) q; }").data
    assert list(loop.params[0]) == [2, 1, 0]


def test_templates_give_the_reference_parsers_trees():
    shapes = (
        "for int i in {%d, %d} rx(i * %d.5) q[0];",
        "for int i in [%d:%d] { while (c[%d]) { reset q; } }",
        "c[%d] = measure q[%d]; measure q[%d] -> c[1];",
        "gate g(a) b { U(%d.e-2, .%d, 1_0%d) b; }",
        'bit[%d] c = "0%d"; rx(0x1%d + 2im) $1;',
        "U(1%d * .1e+00, %d, %d) q;",
        "delay[%d%d%d ns] q[0x0];",
        "U(0b1%d, 0o1%d, 1_0.e+%d) θ1;",
    )
    text = "\n".join(shape % (k % 2, k % 2, k) for k in range(4) for shape in shapes)
    parser = StatementParser()
    found = [tree for _, part in split_statements(text) for tree in parser.parse(part)]
    assert found == openqasm3.parse(text).statements


@pytest.mark.parametrize(
    ("version", "body", "message"),
    [
        (2, "qreg q[1];\nnope q[0];", "IN.QASM: line 4: 'nope' is not defined"),
        (2, "qreg q[1];\n/* two\nlines */ h q[3];", "line 5: index 3 is out-of-range"),
        (2, "qreg q[1];\nh q[0]", "line 4: unexpected end-of-file"),
        (2, "qreg q[1];\nrx(1/0) q[0];", "line 4: .*zero"),
        (2, "qreg q[1];\nh q;\nrx q[0];\nh q;", "line 5: the gate lacks its angles"),
        (2, "qreg q[1];\ngate g a { rx a; }\ng q;\nh q;", "line 5: .*lacks its angles"),
        (2, "qreg q[1];\ngate g(t) a { rx(t) a; }\ng q;", "line 5: 'g'.* (angles|definition)"),
        (2, "qreg q[1];\ngate g(t) a { rx(1/t) a; }\ng(1) q;\ng(0) q;", "line 6: 'g' has no"),
        (2, "qreg q[1];\nrx(1e999) q;\nh q;", "line 4: an angle is not finite"),
        (3, "qubit q;\nh q;\nrx(1e999) q;", "line 5: an angle is not finite"),
        (2, "qreg q[1];\n/* h q[0];", "line 4: this comment is never closed"),
        (2, 'include "absent.inc";', "line 3: cannot read absent.inc"),
        (2, 'include "bad.inc";', "^bad.inc: line 2: 'nope'"),
        (2, 'include "good.inc";\nnope q;', "IN.QASM: line 4: 'nope'"),
        (2, "OPENQASM 4.0;", "line 3: OpenQASM 4.0 is not known"),
        (2, "", "IN.QASM: it declares no qubits"),
        (3, "qubit q;\nnope q;", "line 4: gate 'nope' is not defined"),
        (3, "qubit[2] q;\nh q[0];\nh q[1];\nh q[2];", "line 6: index out of range"),
        (3, "qubit[2] q;\ncx q[0], q[0];", "line 4: duplicate"),
        (3, "qubit q; bit c;\nif (c) {\nh q;\nnope q;\n}", "line 6: gate 'nope'"),
        (3, "qubit q;\nh q\nh q;", "line 5: bad syntax"),
        (3, "qubit q;\nh ` q;", "line 4: bad syntax"),
        (3, "qubit q;\nif (", "line 4: bad syntax"),
        (3, "qubit q;\nextern f(int);", "line 4: 'extern' is not supported"),
    ],
)
def test_a_broken_file_gets_its_name_line_and_cause(version, body, message, read, capfd):
    Path("bad.inc").write_text("qreg q[1];\nnope q;")
    Path("good.inc").write_text("qreg q[1];\n\n\n")
    with pytest.raises(QSOError, match=message):
        read(HEADERS[version] + body)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("versions", "body", "message"),
    [
        ("23", "qreg q[1000000000];", "line 3: .* 1,000,000,000 qubits"),
        ("23", "qreg q[1]; creg c [ 1000000000 ];", "classical bits"),
        ("23", "qreg a[60000]; qreg b[60000];", "120,000 qubits"),
        ("23", f"qreg q[1]; h q[{10**30}];", "over 19 digits"),
        ("23", doubling(60), "line 24: the gate 'g21' unrolls to over"),
        ("23", doubling(60, leaf=""), "unrolls to over"),
        ("23", doubling(500).replace("a; g", "a; //").replace("; }", ";\n}"), "nested over"),
        ("23", "qreg q[50000];" + "h q;" * 50, "unrolls to over"),
        ("23", "qreg q[1]; rx(" + "(" * 5000 + "1" + ")" * 5000 + ") q;", "nested"),
        ("3", "qubit[1000 * (999 + 1) * 0x400] q;", "1,024,000,000 qubits"),
        ("3", "h $999999999;", "1,000,000,000 qubits"),
        ("3", "qubit q; ctrl(1000000000) @ x q;", "more controls than qubits"),
        ("3", "qubit q; bit c;" + "if (c) {" * 500 + "}" * 500, "nested over"),
        ("3", "const int n = 10**9; qubit[n] q;", "line 3: .* 1,000,000,000 qubits"),
        ("3", "qubit[2] q; for int i in [0:10**9] h q[i % 2];", "the loop unrolls to over"),
        ("3", "qubit[99] q; for int i in [0:10**5] if (i > 0) h q;", "the loop unrolls to over"),
        (
            "3",
            "qubit[9] q; for int i in [0:999] for int j in [0:999] rx(i / 2 + j / 2) q;",
            "the loop unrolls to over",
        ),
        ("3", "qubit q; for int i in [0:10**100] h q;", "range of a loop"),
        ("3", "qubit q; def f() { f(); } f();", "nested over"),
        (
            "3",
            "def f0() {}"
            + "".join(f"def f{k + 1}() {{ f{k}(); f{k}(); }}" for k in range(30))
            + "f30();",
            "'f30' unrolls to over",
        ),
        (
            "3",
            "qubit a0;" + "".join(f"let a{k + 1} = a{k} ++ a{k};" for k in range(40)),
            "named twice",
        ),
        ("3", "array[int, 10**9] a;", "100,000 elements"),
        ("3", "qubit q; rx(9**9**9**9) q;", "4,096 bits"),
        ("3", f"qubit q; rx({'9' * 5000}) q;", "line 3: .*too many digits"),
        ("3", f"qubit q; rx({'1+' * 10**5}1) q;", "line 3: .*10,000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_past_the_limits_is_refused_unloaded(versions, body, message, read):
    for version in versions:
        with pytest.raises(QSOError, match=message):
            read(HEADERS[int(version)] + body)


def test_a_file_that_is_too_large_is_not_read(tmp_path):
    with (path := tmp_path / "huge.qasm").open("wb") as stream:
        stream.truncate(2**28 + 1)
    with pytest.raises(QSOError, match="256 MiB"):
        Workspace().circuit(path)


@pytest.mark.parametrize("version", [2, 3])
def test_any_damage_is_a_refusal_or_a_circuit(version, read, rng):
    text, refusals = (HEADERS[version] + BODIES[version]).encode(), 0
    for _ in range(60):
        data = np.frombuffer(text, np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.choice(list(b'{}[]();"$@/*\0\xff 9q'), 2)
        try:
            assert read(data.tobytes()).num_qubits
        except QSOError:
            refusals += 1
    assert refusals > 30
