"""A classical hidden Markov model with six states, of which the output can tell three kinds."""

import numpy as np

from qiskit_qso import QSOModel, linear_realization, reduce_model

# Entry (j, i) is the probability of going from state i to state j.
between_kinds = np.array([[0.7, 0.2, 0.1], [0.2, 0.5, 0.3], [0.1, 0.3, 0.6]])
within_a_kind = np.array([[0.9, 0.4], [0.1, 0.6]])
transition = np.kron(between_kinds, within_a_kind)
emission = np.kron([[0.9, 0.5, 0.2], [0.1, 0.5, 0.8]], [1, 1])

levels = np.eye(6)
kraus = [np.sqrt(transition[j, i]) * np.outer(levels[j], levels[i]) for j, i in np.ndindex(6, 6)]
model = QSOModel(kraus, outputs=[np.diag(row) for row in emission])

reduction = reduce_model(model)
print(reduction)
print("no linear model has fewer dimensions than", linear_realization(model).dim)
print(reduction.model.simulate(3, reduction.encode(levels[0]))[0].round(4))
