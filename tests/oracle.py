"""What circuits do, by `quantum_info` alone."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Gate
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import DensityMatrix, Kraus, Operator
from qiskit_aer import AerSimulator


def branches(circuit, states, qubits=None, clbits=None):
    """Evolve {value of the classical bits: unnormalised state} through every outcome."""
    place = dict(zip(circuit.qubits, qubits or range(circuit.num_qubits), strict=True))
    place.update(zip(circuit.clbits, clbits or range(circuit.num_clbits), strict=True))
    for step in circuit.data:
        after = {}
        for record, state in states.items():
            for key, part in _outcomes(step, record, state, place):
                after[key] = after[key] + part if key in after else part
        states = after
    return states


def _outcomes(step, record, state, place):
    qubits, clbits = ([place[bit] for bit in bits] for bits in (step.qubits, step.clbits))
    if step.name == "measure":
        for outcome in (0, 1):
            part = state.evolve(Operator.from_label(str(outcome)), qubits)
            if part.trace().real > 1e-16:
                yield record & ~(1 << clbits[0]) | outcome << clbits[0], part
    elif step.name == "if_else":
        body = step.operation.params[not _value(step.operation.condition, record, place)]
        states = {record: state}
        yield from (states if body is None else branches(body, states, qubits, clbits)).items()
    elif step.name == "for_loop":
        states = {record: state}
        for _ in step.operation.params[0]:
            states = branches(step.operation.blocks[0], states, qubits, clbits)
        yield from states.items()
    elif step.name == "reset":
        yield record, state.reset(qubits)
    else:
        yield record, state if step.name == "barrier" else state.evolve(step.operation, qubits)


def _value(node, record, place):
    """Of a bit, a register, a comparison of either with a number, or `&&` and `!` of those."""
    if isinstance(node, tuple):
        return _value(node[0], record, place) == node[1]
    if isinstance(node, expr.Var):
        return _value(node.var, record, place)
    if isinstance(node, expr.Unary):
        assert node.op is expr.Unary.Op.LOGIC_NOT
        return not _value(node.operand, record, place)
    if isinstance(node, expr.Binary):
        assert node.op is expr.Binary.Op.LOGIC_AND
        return _value(node.left, record, place) and _value(node.right, record, place)
    bits = [node] if isinstance(node, Clbit) else node
    return sum((record >> place[bit] & 1) << at for at, bit in enumerate(bits))


def final_state(circuit, start=None):
    if start is None:
        start = DensityMatrix.from_int(0, 2**circuit.num_qubits)
    return DensityMatrix(sum(s.data for s in branches(circuit, {0: DensityMatrix(start)}).values()))


def distribution(circuit):
    """The probability of each value of the classical bits."""
    probabilities = np.zeros(2**circuit.num_clbits)
    start = DensityMatrix.from_int(0, 2**circuit.num_qubits)
    for record, state in branches(circuit, {0: start}).items():
        probabilities[record] = state.trace().real
    return probabilities


def trajectory(step, start, steps):
    states = [DensityMatrix(start)]
    for _ in range(steps):
        states.append(final_state(step, states[-1]))
    return states


def aer_trajectory(step, start, steps):
    """The density matrices at times 0 to `steps`, by Aer; a measurement's outcome is averaged."""
    run = QuantumCircuit(step.num_qubits)
    for time, circuit in enumerate([start] + [step] * steps):
        for instruction in circuit.data:
            qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
            if instruction.name == "measure":
                run.append(Kraus([np.diag([1, 0]), np.diag([0, 1])]), qubits)
            elif isinstance(instruction.operation, Gate):
                run.unitary(Operator(instruction.operation), qubits)
            else:
                run.append(instruction.operation, qubits)
        run.save_density_matrix(label=str(time))
    simulator = AerSimulator(method="density_matrix", enable_truncation=False, fusion_enable=False)
    data = simulator.run(run, shots=1).result().data()
    return [data[str(time)] for time in range(steps + 1)]


def values(compiled):
    state = final_state(compiled.circuit)
    return np.array([state.expectation_value(observable) for observable in compiled.observables])


def decoded_distribution(compiled):
    joint = distribution(compiled.circuit).reshape(-1, 2**compiled.decoder.num_bits)
    return compiled.decoder.distribution(joint.sum(axis=0))


def has_only_standard_gates(circuit):
    """With nothing but gates inside a condition."""
    return all(
        all(inner.is_standard_gate() for block in step.operation.blocks for inner in block.data)
        if step.name == "if_else"
        else step.name in get_standard_gate_name_mapping()
        for step in circuit.data
    )


def assert_close(found, expected, atol=1e-10):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=0, atol=atol)
