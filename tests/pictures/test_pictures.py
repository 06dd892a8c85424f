import io
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib import pyplot
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter

from qiskit_qso import (
    Probabilities,
    QSOError,
    QSOModel,
    compress,
    plot_blocks,
    plot_costs,
    plot_outputs,
    reduce_model,
    synthesize,
    validate,
)

import builders
from oracle import assert_close


@pytest.fixture(autouse=True)
def every_figure_renders():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).savefig(io.BytesIO(), dpi=30)
    pyplot.close("all")


def texts(axes):
    return [text.get_text() for text in axes.texts]


def test_blocks_lie_on_the_diagonal_at_any_width():
    step = QuantumCircuit(2000)
    step.rx(0.1, 0)
    step.cx(1, 0)
    reduction = reduce_model(QSOModel(step, None, ["I" * 1999 + "Z", "I" * 1998 + "ZI"]))
    original, reduced = plot_blocks(reduction).axes
    assert texts(original) == ["2^2000 × 2^2000"]
    assert [p.get_bbox().bounds for p in reduced.patches] == [(0, 0, 0.5, 0.5), (0.5,) * 4]


def test_outputs_show_the_search_in_both_models():
    model = QSOModel(builders.grover_step(5, 22), "+++++", Probabilities())
    top, bottom = plot_outputs(reduce_model(model), 20).axes
    at = [line.get_label().strip() for line in top.lines].index("10110")
    for line in top.lines[at : at + 2]:
        assert_close(line.get_ydata(), np.sin((2 * np.arange(21) + 1) * np.arcsin(32**-0.5)) ** 2)
    assert len(top.get_legend().texts) == 6
    assert 0 < bottom.lines[0].get_ydata().max() < 1e-12


def test_a_complex_output_has_two_curves_under_the_users_label():
    reduction = reduce_model(QSOModel(builders.damping(0.19), None, np.eye(2, k=1)))
    top, _ = plot_outputs(reduction, 3, state="r", labels=[r"$\frac$"]).axes
    assert [t.get_text() for t in top.get_legend().texts] == [r" Re \$\frac\$", r" Im \$\frac\$"]
    assert_close(top.lines[3].get_ydata(), 0.5 * 0.9 ** np.arange(4))


def test_costs_are_labelled_and_a_matrix_has_none_before():
    cat = QuantumCircuit(5)
    cat.h(0)
    cat.cx(0, range(1, 5))
    qubits, gates, _ = plot_costs(compress(cat.measure_all(inplace=False))).axes
    assert (texts(qubits), texts(gates)) == (["5", "1"], ["4", "0"])
    compiled = synthesize(reduce_model(QSOModel(builders.damping(0.1), "+", "X")))
    assert texts(plot_costs(compiled).axes[1])[0] == "n/a"


def test_bad_arguments_are_refused():
    reduction = reduce_model(QSOModel(builders.damping(0.1), "+", "X"))
    for draw in (
        lambda: plot_blocks(reduction.model),
        lambda: plot_costs(reduction),
        lambda: plot_outputs(reduction, -1),
        lambda: plot_outputs(reduction, 1, state=1),
        lambda: plot_outputs(reduction, 1, labels=["a", "b"]),
        lambda: plot_outputs(reduction, 1, labels={"a": "b"}),
        lambda: plot_outputs(reduction, 1, labels=5),
    ):
        with pytest.raises(QSOError):
            draw()


def test_only_pictures_need_matplotlib():
    code = (
        "import sys; sys.modules['matplotlib'] = None; import qiskit_qso as q;"
        "q.plot_blocks(q.reduce_model(q.QSOModel([[1]])))"
    )
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert "QSOError: pictures need Matplotlib" in error


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.cells = set(), []
        self.feed(result._repr_html_())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.cells.append(data)


def test_a_notebook_gets_tables_in_which_names_are_only_text():
    name = "<script>alert('a & b')</script>"
    circuit = QuantumCircuit(QuantumRegister(2), ClassicalRegister(1, "<img src=x>"), name=name)
    circuit.measure(0, 0)
    compiled, reduction = compress(circuit), reduce_model(QSOModel(circuit, "00", "IZ"))
    pages = [Page(result) for result in (compiled, reduction, validate(compiled))]
    assert all(page.tags == {"table", "caption", "tr", "th", "td"} for page in pages)
    assert pages[0].cells[:3] == [f"Compiled: {name}", "qubits", "2 -> 1"]
    assert "<img src=x>[1]" in pages[0].cells


def test_outputs_are_drawn_for_a_sequence_of_steps():
    steps = {"x": QuantumCircuit(2), "y": QuantumCircuit(2)}
    steps["x"].rx(Parameter("angle"), 0)
    steps["y"].h(range(2))
    reduction = reduce_model(QSOModel(steps, "00", "IZ"))
    top, _ = plot_outputs(reduction, [("x", {"angle": 0.5}), "y", "y"]).axes
    for line in top.lines:
        assert_close(line.get_ydata(), [1, np.cos(0.5), 0, np.cos(0.5)])
    plot_blocks(reduction)
    with pytest.raises(QSOError, match="unbound"):
        plot_outputs(reduction, ["x"])
