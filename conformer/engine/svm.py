"""The linear support vector machine that the gates consult."""

import warnings

import numpy as np

from conformer.engine.problem import Array

_PENALTY = 1e4
_MAX_ITERATIONS = 2_000


def decision_value(offsets: Array, positive: Array) -> float:
    """D(x) of the FSM paper's equation 11, from neighbours at `offsets` (k, n) from x.

    `positive` (k,) gives their classes, both of which must occur. The paper's margin is hard, but
    neighbours need not be separable, so this is a soft margin with a large penalty and a cap on
    iterations. Centring and scaling by one factor leave a hard margin's D unchanged.
    """
    from sklearn import config_context
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import SVC

    centre = offsets.mean(axis=0)
    scale = np.abs(offsets - centre).max() or 1.0
    # A fixed random_state keeps scikit-learn from drawing on NumPy's global generator.
    machine = SVC(kernel="linear", C=_PENALTY, max_iter=_MAX_ITERATIONS, random_state=0)
    with (
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
        config_context(assume_finite=True, skip_parameter_validation=True),
    ):
        machine.fit((offsets - centre) / scale, positive)
    weights = machine.dual_coef_[0] @ machine.support_vectors_
    return float(machine.intercept_[0] - weights @ centre / scale)
