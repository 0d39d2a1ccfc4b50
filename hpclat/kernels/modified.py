"""The paper's e_mod = phi(-i dt ad_E) e, with which the a-step reads a' = W (a + dt e_mod) W^dag.

`drift[i]` is the time step times the weight of E_i. The fields here are those of one mode.
"""

from collections.abc import Sequence

import numpy as np

from hpclat.kernels import AXES, Adjoint
from hpclat.simd.lanes import Real, select
from hpclat.simd.trace import current
from hpclat.simd.views import Site, SumView


def modify(x: Site, E: Adjoint, e: Adjoint, e_mod: Adjoint, drift: Sequence[Real]) -> None:
    for i in AXES:
        e_mod[i, x] = (E[i, x] * -drift[i]).flow().derivative()(e[i, x])


def _ratio(numerator: Real, denominator: Real) -> Real:
    """Zero on a link that has nothing left to solve."""
    return select(denominator > float(np.finfo(current().real).tiny), numerator / denominator, 0.0)


def refine(
    x: Site, E: Adjoint, e_mod: Adjoint, e: Adjoint, direction: Adjoint, drift: Sequence[Real], sums: SumView
) -> None:
    """One step towards the e that gives e_mod: conjugate gradients on each link's own normal equations.

    In exact arithmetic a link needs one step for each different angle that E has in the adjoint
    representation. The sums are the squares of the error, of e_mod and of e, before this step.
    """
    for i in AXES:
        flow = (E[i, x] * -drift[i]).flow()
        phi = flow.derivative()
        error = e_mod[i, x] - phi(e[i, x])
        for which, value in enumerate((error, e_mod[i, x], e[i, x])):
            sums.add(value.dot(value), which)

        gradient = flow.W.H.transport(phi(error))  # The transpose of phi(z) is exp(-z) phi(z).
        image, last_image = phi(gradient), phi(direction[i, x])
        memory = _ratio(image.dot(last_image), last_image.dot(last_image))
        image = image - last_image * memory
        direction[i, x] = step = gradient - direction[i, x] * memory
        e[i, x] = e[i, x] + step * _ratio(error.dot(image), image.dot(image))
