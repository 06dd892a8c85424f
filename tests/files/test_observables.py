import json

import numpy as np
import pytest
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qiskit_qso import QSOError
from qiskit_qso.files.expectations import parse_expectations
from qiskit_qso.files.observables import observables_json, parse_observables

SUM = SparsePauliOp(["III", "IXZ", "YII"], [1.5, -0.25, 1])


def read(text, width=3):
    data = text if isinstance(text, bytes) else text.encode()
    found = parse_observables(data, "h.txt", width)
    return [SparsePauliOp.from_sparse_observable(each) for each in found]


def exactly(observable):
    return dict(observable.simplify(atol=0, rtol=0).to_list())


@pytest.mark.parametrize(
    "text",
    [
        "1.5 III\n-0.25 IXZ\n1 YII\n",
        "# energy\r\nIII 1.5\r\n\r\nIXZ\t-2.5E-1  // bond\r\nYII +1.\r\n",
        "1.5 * III\n- 0.25 * IXZ\n+ YII",
        "1.5*I-.25*Z0*X1+Y2",
        "1.5 I + -0.25 x1 z0 + 0.5Y_2 + 0.5 yii",
        "QubitOperator:\n(1.5+0j) [] +\n(-0.25+0j) [Z0 X1] +\n1.0 [Y2]",
        "(1.5+0j) []\n-0.25 [Z0 X1]\n[Y2] 1",
        "1.5 * I(0) + -0.25 * (Z(0) @ X(1)) + PauliY(2)",
        "1.5 I\n−0.25 ZX@0-1\nYI@2,0",
        'Pauli,Coefficient\n"III",1.5,\n"IXZ","-0.25",\nYII, 1,\n,,\n',
        "sep=;\ncoeff;label\n1,5;III\n-0,25;Z0 X1\n1;YII",
        "III: 1.5\nIXZ: -0.25\nYII: 1".encode("utf-16"),
        '{"": 1.5, "Z0 X1": "-0.25", "YII": [1, 0]}',
        '[["III", 1.5], [-0.25, "IXZ"], ["Y", [2], 1],]',
        '[{"label": "III", "coeff": {"real": 1.5, "imag": 0}},\n'
        '{"pauli": "IXZ", "coefficient": -0.25}, {"weight": 1, "term": "Y2"}]',
        "('III', np.float64(1.5)),\n('IXZ', np.complex128(-0.25+0j)),\n('Y', (2,), 1)",
        f"```python\n{SUM.to_list()}\n```",
        str(SUM.to_sparse_list()),
    ],
)
def test_the_forms_that_people_have(text):
    assert list(map(exactly, read(text))) == [exactly(SUM)]


@pytest.mark.parametrize(
    ("text", "value"),
    [("-1+2j Z", -1 + 2j), ("- (1+2j) Z", -1 - 2j), ("Z -2j", -2j), ("-Z", -1), ("1e-30 Z", 1e-30)],
)
def test_signs_and_small_coefficients(text, value):
    assert parse_observables(text.encode(), "h.txt", 1)[0].coeffs[0] == value


def test_several_observables_projectors_and_what_is_written():
    written = [SUM, SparsePauliOp(["XYZ", "ZZZ"], [np.pi * 1j, -1 / 3 + 1e-20j])]
    assert list(map(exactly, read(observables_json(written)))) == list(map(exactly, written))
    assert len(json.loads(observables_json(written))) == len(read('[{"Z0": 1}, {"Z1": 1}]')) == 2
    assert parse_observables(b'[["1+", [0, 2], 1]]', "h", 3) == [SparseObservable("+I1")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 III\n0.5 ZZ", "line 2: 'ZZ' has 2 letter.* 3 qubit"),
        ("1 III\n\n0.5 Z3", "line 3: there is no qubit 3"),
        ("0.5 Z" + "9" * 5000, "line 1: there is no qubit"),
        ("0.5 ZZ@0-999999999", "line 1: each letter"),
        ("0.5 Z0 X0", "line 1: each letter"),
        ("3\n0.5 ZZZ", "line 1: expected a coefficient"),
        ("ZZZ\n0.5", "line 2: expected"),
        ("ZZZ,0.5\nXXX,", "line 2: expected"),
        ("ZZZ,0,5", "line 1: expected"),
        ("0.5 Z0 0.3 Z1", "line 1: expected"),
        ("0.5 Z0 -\n0.3 Z1", "line 1: expected"),
        ("Z0 - 0.5", "line 1: expected"),
        ("0.5i ZZZ", "line 1: expected"),
        ("1,250;ZZZ", "line 1: .*thousands"),
        ("ZZZ,(1.25)", "line 1: .*may be negative"),
        ("nan ZZZ", "line 1: expected"),
        ("1e999 ZZZ", "line 1: the coefficient is too large"),
        ("weight ZZZ", "line 1: expected"),
        ("0.5 ZZZ\nlabel,coeff", "line 2: expected"),
        ("[]", "line 1: expected"),
        ("# nothing\n", "holds no terms"),
        ('[["ZZZ", 1],\n["ZQZ", 1]]', "line 2: 'ZQZ' is no label"),
        ('[["ZZZ", 1],\n["ZZZ", null]]', "line 2: expected a number"),
        ('[["ZZZ", 1],\n["ZZZ"]]', "line 2: expected a term"),
        ('[["ZZ", [0, 1.5], 1]]', "line 1: a qubit must be"),
        ('["ZZZ", "XXX"]', "line 1: 'XXX' is no number"),
        ('{"ZZZ": 1,\n"ZZZ": 2}', "line 2: .*only once"),
        ('[["ZZZ", 1],\n["XXX", 2]', "line 2: .*end of the file"),
        ('[("ZZZ", print("run"))]', "line 1: expected a number"),
        ('[("ZZZ", 1/2)]', "line 1: expected"),
        ("[" * 5000 + '"Z"', "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_what_is_wrong_or_in_doubt_is_refused_with_its_line(text, cause):
    with pytest.raises(QSOError, match=f"h.txt.*{cause}"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "[[0.5, -1], [0.25]]",
        '[[0.5, "-1+0j"], 0.25]',
        "0.5 -1\n\n0.25  # last\n",
        "0.5,-1\r\n.25",
        "[0.5, -1]\n[0.25]",
        "[array([ 0.5, -1. ]), array([0.25])]",
    ],
)
def test_the_values_of_parts(text):
    assert parse_expectations(text.encode(), "values", 2) == [[0.5, -1], [0.25]]
