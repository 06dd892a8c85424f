"""What an error budget saves, beside Qiskit's addons, and what it does on a noisy device."""

import time
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_qso import compress

from counting import gates

BUDGET, DURATION, STEPS = 0.02, 3.0, 60
FIT_SECONDS = 240


def ising_quench(edges, steps=STEPS, duration=DURATION):
    """A Néel state under a disordered Ising model in a tilted field, and the Z of each site."""
    width, dt = 1 + max(map(max, edges)), duration / steps
    couplings = np.random.default_rng(0).uniform(0.8, 1.2, len(edges))
    circuit = QuantumCircuit(width)
    circuit.x(range(1, width, 2))
    for _ in range(steps):
        for edge, coupling in zip(edges, couplings, strict=True):
            circuit.rzz(2 * dt * coupling, *edge)
        circuit.rz(2 * dt * 0.8, circuit.qubits)
        circuit.rx(2 * dt * 0.9, circuit.qubits)
    return circuit, [SparsePauliOp.from_sparse_list([("Z", [q], 1)], width) for q in range(width)]


def chain(width):
    """The even bonds of a line, and then the odd ones."""
    return sorted(pairwise(range(width)), key=lambda bond: bond[0] % 2)


def heavy_hex(distance):
    """The bonds of a heavy-hex lattice."""
    return list(CouplingMap.from_heavy_hex(distance, bidirectional=False))


def on_aer(circuit, observables, **options):
    """Expectation values, by default from the state vector."""
    run = circuit.copy()
    for index, observable in enumerate(observables):
        run.save_expectation_value(observable, run.qubits, label=str(index))
    simulator = AerSimulator(fusion_enable=False, enable_truncation=False, **options)
    data = simulator.run(run, shots=1).result().data()
    return np.array([data[str(index)] for index in range(len(observables))])


def savings():
    """The gates that are left within the budget, and the true error where it can be simulated."""
    yield "Circuit", "Gates", "Exact", "Within 0.02", "By", "Stated error", "True error", "Seconds"
    mps = {"method": "matrix_product_state", "matrix_product_state_truncation_threshold": 1e-13}
    for name, (circuit, observables), options in (
        ("Chain of 18", ising_quench(chain(18)), {}),
        ("Chain of 60", ising_quench(chain(60)), mps),
        ("Chain of 18, 160 steps", ising_quench(chain(18), 160, 8.0), {}),
        ("Heavy hex of 19", ising_quench(heavy_hex(3)), {}),
        ("Heavy hex of 115", ising_quench(heavy_hex(7)), None),
    ):
        started = time.perf_counter()
        compiled = compress(circuit, observables, max_error=BUDGET)
        seconds, facts, error = time.perf_counter() - started, dict(compiled.facts), ""
        if options is not None:
            found = on_aer(compiled.circuit, compiled.observables, **options)
            error = f"{abs(found - on_aer(circuit, observables, **options)).max():.4f}"
        yield (
            name,
            *(f"{gates(c):,}" for c in (circuit, compress(circuit, observables).circuit)),
            f"{gates(compiled.circuit):,}",
            facts["circuit"].split(",")[0] + " (easy)" * ("classically easy" in facts),
            f"{compiled.error_bound:.4f}, {'proven' if compiled.is_proven else 'estimated'}",
            error,
            f"{seconds:.0f}",
        )


def against_addons():
    """The chain of 18 through each tool, within the same budget."""
    yield "Tool", "Gates", "Settings", "True error", "Seconds"
    circuit, observables = ising_quench(chain(18))
    true = on_aer(circuit, observables)

    def ours(circuit, observables):
        compiled = compress(circuit, observables, max_error=BUDGET)
        return compiled.circuit, compiled.observables

    for name, tool in (
        ("Level 3 alone", lambda *given: given),
        ("qiskit-addon-obp", _backpropagate),
        ("qiskit-addon-aqc-tensor", _compile_approximately),
        ("`compress`", ours),
    ):
        started = time.perf_counter()
        shorter, measured = tool(circuit, observables)
        seconds = time.perf_counter() - started
        settings = len(sum(measured).simplify().group_commuting(qubit_wise=True))
        error = abs(on_aer(shorter, measured) - true).max()
        yield name, f"{gates(shorter):,}", settings, f"{error:.4f}", f"{seconds:.0f}"


def _backpropagate(circuit, observables):
    """Move the last layers into the observables, up to 50 measurement settings."""
    from qiskit_addon_obp import backpropagate
    from qiskit_addon_obp.utils.simplify import OperatorBudget
    from qiskit_addon_obp.utils.truncating import setup_budget
    from qiskit_addon_utils.slicing import combine_slices, slice_by_depth

    heavier, left, _ = backpropagate(
        observables,
        slice_by_depth(circuit, 1),
        truncation_error_budget=setup_budget(max_error_total=BUDGET, max_error_per_slice=0.002),
        operator_budget=OperatorBudget(max_qwc_groups=50),
    )
    return combine_slices(left), heavier


def _compile_approximately(circuit, observables):
    """Fit an ansatz of six larger steps to the circuit's state, for a limited time."""
    import quimb.tensor
    from qiskit_addon_aqc_tensor.ansatz_generation import generate_ansatz_from_circuit
    from qiskit_addon_aqc_tensor.objective import MaximizeStateFidelity
    from qiskit_addon_aqc_tensor.simulation import tensornetwork_from_circuit
    from qiskit_addon_aqc_tensor.simulation.quimb import QuimbSimulator
    from scipy.optimize import minimize

    settings = QuimbSimulator(quimb.tensor.CircuitMPS, autodiff_backend="autograd")
    coarse, _ = ising_quench(chain(circuit.num_qubits), 6)
    ansatz, start = generate_ansatz_from_circuit(coarse, qubits_initially_zero=True)
    objective = MaximizeStateFidelity(
        tensornetwork_from_circuit(circuit, settings), ansatz, settings
    )
    deadline = time.perf_counter() + FIT_SECONDS

    def stop_in_time(intermediate_result):
        if time.perf_counter() > deadline:
            raise StopIteration

    fit = minimize(
        objective.loss_function, start, method="L-BFGS-B", jac=True, callback=stop_in_time
    )
    fitted = transpile(
        ansatz.assign_parameters(fit.x), basis_gates=["cx", "u"], optimization_level=0
    )
    return fitted, observables


def on_a_noisy_device(picture=None):
    """The mean error of the sites under depolarising noise, as the budget grows."""
    yield "`max_error`", "Gates", "Error without noise", "Error with noise"
    circuit, observables = ising_quench(chain(8))
    true, noise, rows = on_aer(circuit, observables), NoiseModel(), []
    noise.add_all_qubit_quantum_error(depolarizing_error(0.004, 2), "cz")
    for budget in (0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1):
        compiled = compress(circuit, observables, max_error=budget, skip="classically easy")
        run = transpile(compiled.circuit, basis_gates=["cz", "rz", "sx"], optimization_level=1)
        errors = [
            abs(on_aer(run, compiled.observables, **options) - true).mean()
            for options in ({}, {"method": "density_matrix", "noise_model": noise})
        ]
        rows.append((budget, *errors))
        yield budget, run.count_ops()["cz"], *(f"{error:.3f}" for error in errors)
    if picture:
        _draw(*np.transpose(rows)).savefig(picture, dpi=110)


def _draw(budgets, ideal, noisy):
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.plot(budgets, noisy, "o-", label="on the noisy device")
    axes.plot(budgets, ideal, "s--", label="without noise")
    axes.set_xscale("symlog", linthresh=budgets[1], linscale=0.5)
    axes.set(xlabel="max_error", ylabel="mean error of a site", ylim=(0, None))
    axes.legend(frameon=False)
    return figure
