import json
from collections import Counter, OrderedDict, defaultdict
from pprint import pformat

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.result import Counts

from qiskit_qso import QSOError, compress
from qiskit_qso.cli.main import main
from qiskit_qso.files.counts import parse_counts
from qiskit_qso.files.expectations import parse_expectations

COUNTS = {"00 1": 998, "10 1": 2}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "printed",
    [
        json.dumps(COUNTS),
        f"{Counts(COUNTS)}\r\n",
        f"  {COUNTS}  # the first job",
        pformat(COUNTS, width=10),
        str(Counter(COUNTS)),
        str(OrderedDict(COUNTS)),
        str(defaultdict(int, COUNTS)),
        str({np.str_(key): np.int64(count) for key, count in COUNTS.items()}),
        str({key: np.array(count) for key, count in COUNTS.items()}),
    ],
)
def test_counts_are_read_as_python_prints_them(printed, encoding):
    assert parse_counts(printed.encode(encoding), "counts") == COUNTS


@pytest.mark.parametrize("printed", [str([COUNTS, COUNTS]), f"{COUNTS}\n{COUNTS}\n"])
def test_several_counts_are_a_list(printed):
    assert parse_counts(printed.encode(), "counts") == [COUNTS, COUNTS]


def test_integer_keys_are_numbers_not_bit_strings():
    assert parse_counts(b"{10: 3}", "counts") == {"0xa": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no counts"),
        ("// nothing yet", "holds no counts"),
        ("// a job\n{'0': 1,\n'1' 2}", "line 3: not valid JSON"),
        ("{'0': 1,\n'1' 2}", "line 2: not valid JSON"),
        ("{'0': 1, '0': 2}", "'0' stands twice"),
        ("{'0': 1 + 1}", "no plain value"),
        ("{'0': 1, ...}", "line 1"),
        ("{(0, 1): 1}", "is no outcome"),
        ("{**{'0': 1}}", "no plain value"),
        ("{'0': open('made', 'w')}", "no plain value"),
        ("{'0': " + "-" * 10**5 + "1}", "line 1"),
        ("{'0': " + "9" * 10**5 + "}", "too long"),
        ("x" * 2**24, "at this size"),
        ("{'0': 1}\0", "line 1"),
    ],
    ids=lambda value: value[:20],
)
def test_anything_else_is_refused_and_never_run(text, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(QSOError, match=message):
        parse_counts(text.encode(), "counts")
    assert not list(tmp_path.iterdir())


def test_decode_takes_printed_counts(tmp_path, capsys):
    circuit = QuantumCircuit(3)
    circuit.x(1)
    circuit.measure_all()
    compiled = compress(circuit)
    compiled.save(tmp_path / "job.qso")
    (tmp_path / "counts.txt").write_text(str({"0" * compiled.circuit.num_clbits: 7}))
    assert main(["decode", str(tmp_path / "job.qso"), str(tmp_path / "counts.txt")]) == 0
    assert json.loads(capsys.readouterr().out) == {"010": 7}


@pytest.mark.parametrize("mark", ["#", "//"])
@pytest.mark.parametrize(
    "layout",
    [
        "{mark} the first job\n{first}{second}",
        "{first}{second}{mark} it's {{'11 1': 5}}",
        '{first} {mark} Ada\'s "best" run\r\n  {mark} 2 // 3 # 4\r\n{second}\r\n{mark}',
    ],
)
@pytest.mark.parametrize("quote", ["'", '"'])
def test_counts_and_values_take_the_same_comments(layout, mark, quote):
    counts = layout.format(
        mark=mark, first=f"{{{quote}00 1{quote}: 998,", second=f"{quote}10 1{quote}: 2}}"
    )
    assert parse_counts(counts.encode(), "counts") == COUNTS
    values = layout.format(mark=mark, first="[[0.5],", second="[2]]")
    assert parse_expectations(values.encode(), "values", 2) == [[0.5], [2]]


def test_a_string_holds_no_comment():
    assert parse_counts(b"{'0#1': 1, '1//0': 2} // both", "counts") == {"0#1": 1, "1//0": 2}
