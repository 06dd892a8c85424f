"""No result is worse on the device, by a count of Qiskit's own output."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import BackendSamplerV2, StatevectorEstimator, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap, InstructionProperties, PassManager, Target
from qiskit.transpiler.passes import RemoveResetInZeroState
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import EstimatorV2, SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_qso import Compiled, CompressingEstimator, CompressingSampler, compress, split
from qiskit_qso.compiler.options import skippable_names
from qiskit_qso.cost.error import ErrorRates

import oracle
from oracle import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:.*no QubitProperties")

LINE = GenericBackendV2(8, coupling_map=CouplingMap.from_line(8), noise_info=False, seed=1)


def manager(**options):
    return generate_preset_pass_manager(3, LINE, seed_transpiler=1, **options)


def cost(circuit):
    """Two-qubit gates, and those plus 0.15 for each layer that a qubit waits."""
    pairs = [e.qubits for e in circuit.data if len(e.qubits) == 2 and e.name != "barrier"]
    started = {}
    for pair in pairs[::-1]:
        started |= dict.fromkeys(pair, 1 + max(started.get(qubit, 0) for qubit in pair))
    return np.array([len(pairs), len(pairs) + 0.15 * (sum(started.values()) - 2 * len(pairs))])


def xxz_chain(rng, width=7, steps=5):
    """A Pauli network has fewer gates, all-to-all, but is far deeper and needs routing."""
    circuit = QuantumCircuit(width)
    circuit.x(range(0, width, 2))
    for _ in range(steps):
        for first in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
            hop = rng.uniform(0.2, 0.6)
            circuit.rxx(hop, first, first + 1)
            circuit.ryy(hop, first, first + 1)
            circuit.rzz(rng.uniform(0.2, 0.6), first, first + 1)
    return circuit


def dense_layer(rng, width=6):
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    for _ in range(2 * width):
        circuit.rzz(rng.uniform(0.2, 1), *rng.choice(width, 2, replace=False).tolist())
    circuit.rx(0.7, range(width))
    return circuit


def cat(width=4):
    circuit = QuantumCircuit(width)
    circuit.ry(0.8, 0)
    circuit.cx(range(width - 1), range(1, width))
    return circuit


def measured(circuit):
    return circuit.measure_all(inplace=False)


class Recording:
    def __init__(self, inner=None):
        self.inner = inner

    def backend(self):
        return self.inner and self.inner.backend()

    def run(self, pubs, **options):
        self.circuits = [pub.circuit for pub in pubs]
        return self.inner and self.inner.run(pubs, **options)


@pytest.mark.parametrize("case", range(2))
@pytest.mark.parametrize("build", [xxz_chain, dense_layer])
def test_no_door_is_worse_than_the_users_own_pipeline(build, case, rng):
    state = build(rng)
    circuit, label = measured(state), "I" * (state.num_qubits - 4) + "ZZII"
    compiled = compress(circuit, target=LINE.target)
    assert_close(oracle.decoded_distribution(compiled), oracle.distribution(circuit))
    CompressingSampler(sampler := Recording(), manager()).run([circuit])
    plugged = manager(init_method="qso").run(circuit)
    for found in manager().run(compiled.circuit), plugged, *sampler.circuits:
        assert np.all(cost(found) <= cost(manager().run(circuit)) + 1e-9)
    for most in None, 8:
        CompressingEstimator(inner := Recording(), manager(), max_qubits=most).run([(state, label)])
        assert np.all(cost(*inner.circuits) <= cost(manager().run(state)) + 1e-9)


def test_without_a_target_no_gate_is_saved_at_the_price_of_depth(rng):
    circuit = measured(xxz_chain(rng, 12, 4))
    lowered = transpile(
        [circuit, compress(circuit).circuit],
        basis_gates=["cz", "rz", "sx", "x"],
        optimization_level=3,
        num_processes=1,
    )
    assert np.all(cost(lowered[1]) <= cost(lowered[0]))


def test_the_cost_of_a_ladder_has_a_closed_form():
    """Qubit q of n starts n − q layers before the end, and qubit 0 with qubit 1."""
    width = 6
    found = ErrorRates().cost(measured(cat(width)))
    waiting = (width - 1) + sum(range(1, width)) - 2 * (width - 1)
    assert_close(found, [width - 1, 0.15 * waiting, 2 * width])


def test_a_reset_in_mid_circuit_makes_the_other_qubit_wait():
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    circuit.reset(1)
    circuit.cx(0, 1)
    assert_close(ErrorRates().cost(circuit), [2, 2 + 0.15 * 2 * 14, 0])


def test_the_rates_come_from_the_target():
    device = FakeManilaV2()
    target, rates = device.target, ErrorRates.of(device.target)
    gate, readout = (np.median([p.error for p in target[n].values()]) for n in ("cx", "measure"))
    layer = sum(np.median([p.duration for p in target[n].values()]) for n in ("cx", "sx"))
    t1, t2 = np.median([[q.t1, q.t2] for q in target.qubit_properties], axis=0)
    infidelity = (3 - np.exp(-layer / t1) - 2 * np.exp(-layer / t2)) / 6
    assert_close([rates.gate, rates.readout * gate], [gate, readout])
    assert rates.idle * gate == pytest.approx(infidelity, rel=0.01)


def test_gates_are_not_traded_for_a_costlier_readout():
    """The parity of four qubits is one measurement after three gates, or four after none."""
    circuit = QuantumCircuit(4, 1)
    for qubit in range(4):
        circuit.ry(Parameter(f"angle {qubit}"), qubit)
    circuit.cx(range(3), range(1, 4))
    circuit.measure(3, 0)
    counts = []
    for readout in 1e-4, 0.1:
        target = Target.from_configuration(
            ["cx", "rz", "sx", "measure"], coupling_map=CouplingMap.from_line(4)
        )
        for name, error in ("cx", 0.01), ("measure", readout):
            for qubits in target[name]:
                target.update_instruction_properties(
                    name, qubits, InstructionProperties(None, error)
                )
        counts.append(compress(circuit, target=target).circuit.count_ops()["measure"])
    assert counts[0] >= counts[1] == 1


def test_the_report_counts_what_the_device_runs(rng, tmp_path):
    circuit = measured(dense_layer(rng))
    compiled = compress(circuit, target=LINE.target)
    routed = [manager().run(each) for each in (circuit, compiled.circuit)]
    before, after = (each.count_ops()["cx"] for each in routed)
    assert before > compiled.before.two_qubit_gates
    assert f"two-qubit gates    {before} -> {after}\n" in str(compiled)
    assert_close(compiled.comparison.errors, [0.004 * (cost(each)[1] + 2 * 6) for each in routed])
    compiled.save(tmp_path / "job.qso")
    assert str(Compiled.load(tmp_path / "job.qso")) == str(compiled)


def test_a_report_falls_back_on_one_count_for_both_sides():
    text = str(split(cat(12), "Z" + "I" * 11, target=LINE.target))
    assert "two-qubit gates    11 -> 0" in text
    assert "after level 3, all-to-all" in text


@pytest.mark.parametrize("is_transpiled", [False, True])
def test_wrapping_is_the_only_change(is_transpiled):
    circuit, observable = cat(), SparsePauliOp(["XXXX", "ZIII"])
    sampled = measured(circuit)
    if is_transpiled:
        placed = manager(initial_layout=[5, 4, 3, 2])
        circuit, sampled = placed.run(circuit), placed.run(sampled)
        observable = observable.apply_layout(circuit.layout)
    options = {"simulator": {"seed_simulator": 1}}
    sampler = Recording(SamplerV2(LINE, options))
    counts = (
        CompressingSampler(sampler).run([sampled], shots=2000).result()[0].data.meas.get_counts()
    )
    assert counts.keys() == {"0000", "1111"}
    assert_close(counts["1111"] / 2000, np.sin(0.4) ** 2, 0.03)
    assert "cx" not in sampler.circuits[0].count_ops()
    job = CompressingEstimator(EstimatorV2(LINE, options | {"resilience_level": 0})).run(
        [(circuit, observable)]
    )
    assert_close(job.result()[0].data.evs, np.sin(0.8) + np.cos(0.8), 0.08)


def test_a_transpiled_circuit_that_gains_nothing_stays_on_its_qubits(rng):
    circuit = manager(initial_layout=[7, 6]).run(measured(xxz_chain(rng, 2, 1)))
    CompressingSampler(inner := Recording(SamplerV2(LINE)), skip=skippable_names()).run([circuit])
    assert inner.circuits == [circuit]


def test_a_pass_manager_that_does_not_translate_gets_no_circuit_that_needs_it():
    circuit, inner = manager().run(measured(cat())), Recording(SamplerV2(LINE))
    CompressingSampler(inner, PassManager([RemoveResetInZeroState()])).run([circuit]).result()
    assert inner.circuits[0].count_ops().keys() <= {*LINE.operation_names, "barrier"}


@pytest.mark.parametrize("most", [None, 3])
def test_an_initial_layout_holds_for_the_qubits_that_are_left(most, rng):
    circuit, layout = QuantumCircuit(5), [6, 5, 4, 3, 2]
    for qubit in range(5):
        circuit.u(*rng.uniform(0.3, 1, 3), qubit)
    circuit.rzz(0.6, [0, 2], [1, 3])
    circuit.rx(0.4, range(5))
    pub, inner = (circuit, ["IZIII", "IXYII", "IIXII"]), Recording(StatevectorEstimator())
    inner.backend = None
    wrapper = CompressingEstimator(inner, manager(initial_layout=layout), max_qubits=most)
    expected = StatevectorEstimator().run([pub]).result()[0].data.evs
    assert_close(wrapper.run([pub]).result()[0].data.evs, expected)
    for sent in inner.circuits:
        used = {sent.find_bit(qubit).index for each in sent.data for qubit in each.qubits}
        assert used <= {3, 4}


def test_a_simulators_nominal_width_limits_nothing():
    circuit = QuantumCircuit(70)
    circuit.h(0)
    circuit.cx(range(69), range(1, 70))
    sampler = BackendSamplerV2(backend=AerSimulator(method="stabilizer"))
    for inner in sampler, BackendSamplerV2(backend=AerSimulator()):
        wrapper = CompressingSampler(inner, skip="classically easy")
        counts = wrapper.run([measured(circuit)], shots=40).result()[0].data.meas.get_counts()
        assert counts.keys() == {"0" * 70, "1" * 70}


def test_a_target_serves_a_primitive_without_a_backend():
    inner = Recording(StatevectorSampler())
    inner.backend = None
    CompressingSampler(inner, target=LINE.target).run([measured(cat())]).result()
    assert inner.circuits[0].count_ops().keys() <= set(LINE.operation_names)
