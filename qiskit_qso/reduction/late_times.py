"""A quick test that the dense stage can find nothing in a master equation."""

from __future__ import annotations

from functools import partial

import numpy as np

from qiskit_qso.algebra.distortion import minimal_distorted_algebra
from qiskit_qso.algebra.generation import generated_algebra
from qiskit_qso.algebra.irreducibility import pair_is_irreducible
from qiskit_qso.algebra.matrices import (
    Rng,
    hermitian_part,
    normalized,
    random_combination,
    random_weights,
)
from qiskit_qso.algebra.orbit import OperatorOrbit
from qiskit_qso.budget import Meter
from qiskit_qso.model.continuous.exponential import Exponential
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.continuous.liouvillian import Liouvillian
from qiskit_qso.tuning import LATE_TIME_PRODUCTS, LATE_TIME_WORK, LATE_TIMES, QUICK_TEST_SHARE


def fills_algebra_in_time(
    flow: Flow, orbit: OperatorOrbit, tol: float, meter: Meter, rng: Rng
) -> bool:
    """Whether a master equation's late states, or late outputs, generate its whole algebra.

    The search's Euler steps spread an operator slowly, and leave faint levels that are costly to
    tell apart. False proves nothing, and leaves the answer to the search.
    """
    (rng,) = rng.spawn(1)
    summands = flow.in_matrices
    weights = abs(random_weights(len(summands), rng)) / [each.rate for each in summands]
    generator = Liouvillian.combine(zip(weights, (s.liouvillian for s in summands), strict=True))
    allowed = min(QUICK_TEST_SHARE * meter.left, LATE_TIME_WORK + LATE_TIME_PRODUCTS * flow.dim**3)
    element, late = np.mean(orbit.states, axis=0) if orbit.of_states else orbit.seed(rng), []
    for time in LATE_TIMES:
        channel = Exponential(lambda: generator, flow.block_dims, time)
        if (allowed := allowed - channel.work) < 0:
            break
        element = hermitian_part((channel.apply if orbit.of_states else channel.adjoint)(element))
        late.append(element := normalized(element) if orbit.of_states else element)
        error = 2 * time * tol
        if len(flow.block_dims) == 1 < len(late) and pair_is_irreducible(element, late[-2], error):
            return True
    if not late:
        return False
    generate = minimal_distorted_algebra if orbit.of_states else generated_algebra
    space = partial(random_combination, late)
    algebra = generate(space, flow.dim, LATE_TIMES[len(late) - 1] * tol, rng, spend=meter.spend)
    return algebra.dim >= orbit.ambient_dim
