"""The basis of the Lie algebra."""

import functools

import numpy as np
from numpy.typing import NDArray


@functools.cache
def generators(colours: int) -> NDArray[np.complex128]:
    """The generalised Gell-Mann matrices over two, (N^2 - 1, N, N).

    For k = 1 .. N - 1 come the symmetric and the antisymmetric generator of each pair (j, k) with j < k, and
    then the k-th diagonal one. That is Pauli's order for SU(2), and Gell-Mann's for SU(3).
    """
    unit, basis = np.eye(colours, dtype=np.complex128), []
    for k in range(1, colours):
        for j in range(k):
            upper = np.outer(unit[j], unit[k])
            basis += [upper + upper.T, 1j * (upper.T - upper)]
        diagonal = unit[:k].sum(axis=0) - k * unit[k]
        basis.append(np.diag(diagonal) * np.sqrt(2 / (k * (k + 1))))
    result = np.array(basis) / 2
    result.flags.writeable = False
    return result
