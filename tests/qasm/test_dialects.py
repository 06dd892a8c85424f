"""Each tool's gates against the matrices in its documentation, first qubit most significant."""

from itertools import product

import numpy as np
import pytest
from numpy import cos, diag, exp, kron, pi, sin, sqrt
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Gate
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Kraus, Operator, SuperOp, random_unitary
from qiskit.transpiler.passes import UnrollForLoops
from scipy.linalg import block_diag, expm, fractional_matrix_power

from qiskit_qso import QSOError

A, B, C = 0.7, -2.3, 4.1
ONE, X, Y, Z = np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), diag([1, -1])
V = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
STDGATES = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
BRAKET = "OPENQASM 3.0;\nbit[{0}] b;\nqubit[{0}] q;\ni q[0];\n"
HQSLIB1 = 'OPENQASM 2.0;\ninclude "hqslib1.inc";\n'


def rotation(generator, angle):
    return expm(-0.5j * angle * generator)


def axis(angle):
    return cos(angle) * X + sin(angle) * Y


def u(theta, phi, lam):
    c, s = cos(theta / 2), sin(theta / 2)
    return np.array([[c, -exp(1j * lam) * s], [exp(1j * phi) * s, exp(1j * (phi + lam)) * c]])


def controlled(matrix):
    return block_diag(np.eye(len(matrix)), matrix)


def call(gate, matrix):
    """The width of a gate, and the statement that applies it to the first qubits."""
    width = len(matrix).bit_length() - 1
    return width, f"{gate} {', '.join(f'q[{k}]' for k in range(width))};"


def matrix_of(circuit):
    return Operator(circuit).reverse_qargs()


BRAKET_GATES = {
    "i": ONE,
    "si": diag([1, -1j]),
    "ti": diag([1, exp(-0.25j * pi)]),
    "v": V,
    "vi": V.conj(),
    "cv": controlled(V),
    "cnot": controlled(X),
    "ccnot": controlled(controlled(X)),
    "ecr": (kron(X, ONE) - kron(Y, X)) / sqrt(2),
    "iswap": block_diag(1, 1j * X, 1),
    f"phaseshift({A})": diag([1, exp(1j * A)]),
    f"cphaseshift({A})": diag(exp([0, 0, 0, 1j * A])),
    f"cphaseshift00({A})": diag(exp([1j * A, 0, 0, 0])),
    f"cphaseshift01({A})": diag(exp([0, 1j * A, 0, 0])),
    f"cphaseshift10({A})": diag(exp([0, 0, 1j * A, 0])),
    f"pswap({A})": block_diag(1, exp(1j * A) * X, 1),
    f"xy({A})": block_diag(1, rotation(X, -A), 1),
    f"xx({A})": rotation(kron(X, X), A),
    f"yy({A})": rotation(kron(Y, Y), A),
    f"zz({A})": rotation(kron(Z, Z), A),
    f"prx({A}, {B})": rotation(axis(B), A),
    f"gpi({A})": axis(A),
    f"gpi2({A})": rotation(axis(A), pi / 2),
    f"ms({A}, {B}, {C})": rotation(kron(axis(A), axis(B)), C),
    f"U({A}, {B}, {C})": u(A, B, C),
}


@pytest.mark.parametrize(("gate", "matrix"), BRAKET_GATES.items(), ids=list(BRAKET_GATES))
def test_brakets_gates_have_their_phase_under_a_control(gate, matrix, read):
    width, statement = call(f"ctrl @ {gate}", controlled(matrix))
    assert matrix_of(read(BRAKET.format(width) + statement)).equiv(controlled(matrix))


BRAKET_NOISE = {
    "bit_flip(0.1)": [sqrt(0.9) * ONE, sqrt(0.1) * X],
    "phase_flip(0.1)": [sqrt(0.9) * ONE, sqrt(0.1) * Z],
    "depolarizing(0.3)": [sqrt(0.7) * ONE, *(sqrt(0.1) * p for p in (X, Y, Z))],
    "pauli_channel(0.1, 0.2, 0.7)": [sqrt(0.1) * X, sqrt(0.2) * Y, sqrt(0.7) * Z],
    "two_qubit_dephasing(0.75)": [kron(*p) / 2 for p in product((ONE, Z), repeat=2)],
    "two_qubit_depolarizing(0.9375)": [kron(*p) / 4 for p in product((ONE, X, Y, Z), repeat=2)],
    "amplitude_damping(0.36)": [diag([1, 0.8]), diag([0.6], 1)],
    "generalized_amplitude_damping(0.36, 0.64)": [
        *(0.8 * diag([1, 0.8]), 0.8 * diag([0.6], 1)),
        *(0.6 * diag([0.8, 1]), 0.6 * diag([0.6], -1)),
    ],
    "phase_damping(0.36)": [diag([1, 0.8]), diag([0, 0.6])],
    "kraus([[0.6, 0], [0, 0.6im]], [[0, 0.8], [0.8, 0]])": [diag([0.6, 0.6j]), 0.8 * X],
}


@pytest.mark.parametrize(("noise", "kraus"), BRAKET_NOISE.items(), ids=list(BRAKET_NOISE))
def test_brakets_noise(noise, kraus, read):
    width, statement = call(f"#pragma braket noise {noise}", kraus[0])
    assert SuperOp(read(BRAKET.format(width) + statement[:-1])) == SuperOp(Kraus(kraus))


def test_brakets_unitary_has_its_first_qubit_most_significant(read):
    matrix = random_unitary(4, seed=1).data
    rows = str([[f"{z.real} + {z.imag}im" for z in row] for row in matrix]).replace("'", "")
    pragma = f"#pragma braket unitary({rows.replace('+ -', '- ')}) q[0], q[1]\n"
    assert matrix_of(read(BRAKET.format(2) + pragma)).equiv(matrix)


def test_brakets_verbatim_box_on_physical_qubits(read):
    (box,) = read("OPENQASM 3.0;\n#pragma braket verbatim\nbox{\ncnot $0, $2;\n}\n").data
    assert (box.name, box.operation.blocks[0].count_ops()) == ("box", {"cx": 1})


def test_braket_has_real_fractions_only_beside_free_parameters(read):
    symbolic = read("OPENQASM 3.0;\ninput float t;\nbit[1] b;\nqubit[1] q;\nrx(t/2 + 1/2) q[0];")
    assert symbolic.assign_parameters([3]).data[0].params == [2]
    assert read(BRAKET.format(1) + "rx(3/2) q[0];").data[-1].params == [1]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("ctrl @ U(1.0, 2.0, 3.0) q[0], q[1];", "the phase of U"),
        ("#pragma braket result expectation z(q[0])", "'#pragma braket result expectation'"),
        ("#pragma braket noise bit_flip(1.5) q[0]", "from 0 to 1"),
        ("#pragma braket unitary([[1, 1], [0, 1]]) q[0]", "not unitary"),
        ("#pragma braket unitary([[len('a')]]) q[0]", "must be numbers"),
    ],
)
def test_what_is_refused_in_brakets_files(statement, message, read):
    with pytest.raises(QSOError, match=f"line 4: .*{message}"):
        read(f"OPENQASM 3.0;\nbit[2] b;\nqubit[2] q;\n{statement}\n")


PYTKET_GATES = {
    f"Rz({A})": rotation(Z, A),
    f"U1q({A}, {B})": rotation(axis(B), A),
    "ZZ": rotation(kron(Z, Z), pi / 2),
    "ZZ()": rotation(kron(Z, Z), pi / 2),
    f"RZZ({A})": rotation(kron(Z, Z), A),
    f"Rxxyyzz({A}, {B}, {C})": rotation(A * kron(X, X) + B * kron(Y, Y) + C * kron(Z, Z), 1),
    f"cu3({A}, {B}, {C})": controlled(u(A, B, C)),
    "cs": diag([1, 1, 1, 1j]),
    "csdg": diag([1, 1, 1, -1j]),
    "c3sqrtx": block_diag(np.eye(14), V.conj()),
}


@pytest.mark.parametrize(("gate", "matrix"), PYTKET_GATES.items(), ids=list(PYTKET_GATES))
def test_the_gates_of_hqslib1(gate, matrix, read):
    width, statement = call(gate, matrix)
    assert matrix_of(read(f"{HQSLIB1}qreg q[{width}];{statement}")).equiv(matrix)


def test_pytkets_classical_statements(outcomes):
    found = outcomes(
        f"{HQSLIB1}qreg q[4]; creg a[2]; creg b[2]; creg r[2]; b = 3; h q[0]; h q[1];"
        "measure q[0] -> a[0]; measure q[1] -> a[1]; b = (a + b); r[0] = (a[0] ^ a[1]);"
        "if(r[0]==1) x q[2]; if(b>=2) x q[3]; measure q[2] -> r[0]; measure q[3] -> r[1];"
    )
    sums = [(a + 3) % 4 for a in range(4)]
    assert found == {f"{b // 2}{a.bit_count() % 2} {b:02b} {a:02b}" for a, b in enumerate(sums)}


def test_pennylanes_additions_leave_the_rest_version_2(read):
    circuit = read(
        'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2]; creg c[0]; creg bit[1]; opaque o a;'
        "gphase(0.3) ; gphase(0.3) q[0],q[1]; id q[0],q[1]; rx(1/2) q[0]; rz(2^3) q[1];"
    )
    assert matrix_of(circuit).equiv(kron(rotation(X, 0.5), rotation(Z, 8)))
    assert [register.name for register in circuit.cregs] == ["bit"]


@pytest.mark.parametrize(
    ("header", "name"),
    [("OPENQASM 3;", "v"), (STDGATES, "sxdg"), (HQSLIB1, "ZZ"), ("OPENQASM 2.0;", "gphase")],
)
def test_a_files_own_gate_beats_the_dialects(header, name, read):
    circuit = read(f"{header} gate {name} a {{ y a; }} qreg q[1]; {name} q[0];")
    assert matrix_of(circuit).equiv(Y)


PHASE = diag([1, exp(1j * A)])
SPECIFIED = {
    f"U({A}, {B}, {C})": exp(0.5j * A) * u(A, B, C),
    f"wrapped({A})": exp(0.5j * A + 1j) * u(A, B, C),
    f"inv @ wrapped({A})": np.linalg.inv(exp(0.5j * A + 1j) * u(A, B, C)),
    f"pow(-2) @ U({A}, {B}, {C})": np.linalg.matrix_power(exp(0.5j * A) * u(A, B, C), -2),
    f"u3({A}, {B}, {C})": exp(-0.5j * (B + C)) * u(A, B, C),
    f"u2({B}, {C})": exp(-0.5j * (B + C)) * u(pi / 2, B, C),
    f"cu({A}, {B}, {C}, 1)": controlled(exp(1j) * u(A, B, C)),
    f"phase({A})": PHASE,
    f"cphase({A})": controlled(PHASE),
    f"ctrl @ gphase({A})": PHASE,
    f"negctrl @ gphase({A})": X @ PHASE @ X,
    "negctrl @ ctrl @ y": block_diag(controlled(Y), np.eye(4)),
    "sxdg": V.conj(),
    "pow(0.5) @ x": V,
    "pow(0.3) @ p(5)": fractional_matrix_power(diag([1, exp(5j)]), 0.3),
}


@pytest.mark.parametrize(("gate", "matrix"), SPECIFIED.items(), ids=list(SPECIFIED))
def test_the_specifications_phases_show_under_a_control(gate, matrix, read):
    width, statement = call(f"ctrl @ {gate}", controlled(matrix))
    definition = f"gate wrapped(t) a {{ U(t, {B}, {C}) a; gphase(1); }}"
    circuit = read(f"{STDGATES}{definition} qubit[{width}] q; {statement}")
    assert matrix_of(circuit).equiv(controlled(matrix))


def test_the_phase_of_u_is_the_specifications_without_the_include(read):
    circuit = read("OPENQASM 3; qubit[2] q; z q[0]; ctrl @ U(2 * pi, 0, 0) q[0], q[1];")
    assert matrix_of(circuit).equiv(kron(Z, ONE))


@pytest.mark.parametrize(
    "dumps",
    [qasm2.dumps, qasm3.dumps, lambda circuit: qasm3.dumps(circuit, includes=())],
    ids=["version 2", "version 3", "no include"],
)
def test_every_standard_gate_as_qiskit_exports_it(dumps, read, rng):
    circuit = QuantumCircuit(4)
    for gate in get_standard_gate_name_mapping().values():
        # The exporter has no definition of the identity.
        if isinstance(gate, Gate) and 0 < gate.num_qubits < 4 and gate.name != "id":
            qubits = rng.permutation(4)[: gate.num_qubits].tolist()
            circuit.append(gate.base_class(*rng.uniform(-6, 6, len(gate.params))), qubits)
    assert Operator(read(dumps(circuit))).equiv(circuit)


def test_qiskits_exporter_means_a_half_by_half_its_loop_index(read):
    circuit = QuantumCircuit(1)
    with circuit.for_loop(range(1, 4)) as index:
        circuit.rx(index / 2, 0)
    assert matrix_of(UnrollForLoops()(read(qasm3.dumps(circuit)))).equiv(rotation(X, 3))


def test_qiskits_switch_and_variables(outcomes):
    circuit = QuantumCircuit(4, 4)
    circuit.h([0, 1])
    circuit.measure([0, 1], [0, 1])
    parity = circuit.add_var("parity", expr.bit_xor(*circuit.clbits[:2]))
    with circuit.switch(circuit.cregs[0]) as case:
        with case(0, 1):
            circuit.x(2)
        with case(case.DEFAULT):
            circuit.z(2)
    with circuit.if_test(parity):
        circuit.x(3)
    circuit.measure([2, 3], [2, 3])
    assert outcomes(qasm3.dumps(circuit)) == {"0100", "1101", "1010", "0011"}
