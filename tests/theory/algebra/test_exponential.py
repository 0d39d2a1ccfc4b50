"""The exponential and its derivative, against a series in extended precision."""

import numpy as np
import pytest

from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice
from hpclat.theory.algebra.dense import generators
from tests.support import paper

LENGTHS = np.array([0, 1e-200, 1e-20, 1e-8, 1e-3, 0.3, 0.999, 1, 1.001, 3, 2 * np.pi, 4 * np.pi, 30, 200])


def flow(x, X, Y, W, Z):
    exponential = X[x].flow()
    W[x] = exponential.W
    Z[x] = exponential.derivative()(Y[x])


def directions(colours, random):
    """Unit vectors: random ones, and rotated ones with degenerate, nearly degenerate and zero eigenvalues."""
    basis = np.eye(colours**2 - 1)
    special = paper.matrices(np.array([basis[-1], -basis[-1], basis[-1] + 1e-9 * basis[2], basis[2]]))
    rotated = paper.components(paper.conjugate(paper.random_group((4,), colours), special))
    vectors = np.concatenate([random.normal(size=(3, len(basis))), rotated, basis[-1:]])
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def exact(X, Y):
    """exp([[iX, iY], [0, iX]]) has the derivative as its upper right block."""
    X, Y = (1j * paper.matrices(part.astype(float)).astype(np.clongdouble) for part in (X, Y))
    n = X.shape[-1]
    generator = np.block([[X, Y], [0 * X, X]]) / 2**12
    excess = np.zeros_like(generator)  # exp - 1, which loses nothing in the squarings.
    for order in range(12, 0, -1):
        excess = (generator + generator @ excess) / order
    for _ in range(12):
        excess = 2 * excess + excess @ excess
    W = excess[..., :n, :n] + np.eye(n)
    return W, paper.components((-1j * excess[..., :n, n:] @ paper.dagger(W)).astype(complex))


@pytest.mark.parametrize(
    ("colours", "precision"), [(2, "double"), (2, "single"), (3, "double"), (3, "single"), (5, "double")]
)
def test_exponential_and_derivative_are_accurate_to_rounding(colours, precision):
    random = np.random.default_rng(colours)
    values = LENGTHS[:, None, None, None] * directions(colours, random)[:, None]
    lattice = Lattice(values.shape[:3], colours, precision)
    X, Y, W, Z = (Field(lattice, kind, directions=1) for kind in ("algebra", "algebra", "group", "algebra"))
    X.set(values)
    Y.set(random.uniform(-1, 1, values.shape))
    lattice.launch(flow, X, Y, W, Z)

    # Rounding X alone moves the result by about eps |X|.
    bound = 8 * np.finfo(lattice.real).eps * np.maximum(1, LENGTHS)
    for found, expected in zip((W.get(), Z.get()), exact(X.get(), Y.get()), strict=True):
        np.testing.assert_array_less(abs(found - expected).reshape(len(LENGTHS), -1).max(axis=1), bound)


@pytest.mark.parametrize("colours", [2, 3, 8])
def test_generators_are_orthonormal_and_in_the_order_of_the_files(colours):
    basis = generators(colours)
    np.testing.assert_allclose(2 * np.einsum("aij,bji->ab", basis, basis), np.eye(len(basis)), atol=1e-15)
    np.testing.assert_allclose(basis, paper.generators(colours), atol=1e-15)
