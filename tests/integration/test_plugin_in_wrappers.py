"""A wrapper whose pass manager holds the plugin, and arguments that both must refuse."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.primitives import StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import Target
from qiskit_aer.primitives import EstimatorV2

from qiskit_qso import CompressingEstimator, CompressingSampler, QSOError, QSOReduction, compress


@pytest.mark.parametrize("is_fenced", [False, True])
def test_the_plugin_leaves_an_estimator_its_state(is_fenced):
    circuit = QuantumCircuit(2, 1)
    circuit.ry(0.7, 0)
    circuit.cx(0, 1)
    circuit.measure(0, 0)
    circuit.x(0)
    circuit.ry(0.3, 1)
    if is_fenced:
        circuit.barrier()
    circuit.cx(0, 1)
    backend = GenericBackendV2(5, seed=1, control_flow=True)
    manager = generate_preset_pass_manager(1, backend, init_method="qso", seed_transpiler=1)
    estimator = CompressingEstimator(EstimatorV2(), manager)
    # Whatever the outcome, the qubits differ before the last RY.
    assert estimator.run([(circuit, "ZI")]).result()[0].data.evs == pytest.approx(-np.cos(0.3))
    assert "cx" not in manager.run(cat()).count_ops()


def cat():
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.measure(1, 0)
    return circuit


@pytest.mark.parametrize("seed", [-1, "a"])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(QSOError, match="seed"):
        QSOReduction(seed=seed)
    with pytest.raises(QSOError, match="seed"):
        CompressingSampler(StatevectorSampler(), seed=seed)


def test_a_target_without_instructions_is_refused():
    with pytest.raises(QSOError, match="no instructions"):
        compress(cat(), target=Target(num_qubits=5))


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("coupling", [None, [[0, 1], [1, 2]]])
def test_the_plugin_takes_the_target_that_transpile_makes_without_a_basis(coupling, level):
    result = transpile(cat(), coupling_map=coupling, optimization_level=level, init_method="qso")
    assert "cx" not in result.count_ops()
