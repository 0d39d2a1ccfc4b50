"""What the author of a formula can rely on."""

import math

import numpy as np
import pytest

from hpclat.backend import kernel
from hpclat.backend.counting import flops
from hpclat.backend.lanes import dot, select, sqrt
from hpclat.backend.stages import Stage
from hpclat.backend.views import HERE, each_mode
from hpclat.state.fields.arguments import Sums
from hpclat.state.fields.field import Field
from hpclat.state.fields.lattice import Lattice


@pytest.fixture
def fields():
    lattice = Lattice((3, 7, 5))
    source, target = Field(lattice, "real", directions=1), Field(lattice, "real", directions=1)
    source.set(np.random.default_rng(0).uniform(1, 2, source.shape))
    return source, target


def test_arithmetic_and_shifts_agree_with_numpy(fields):
    def mix(u, v, c, root, choose, dot):
        products = dot([u, -v, 0.0], [v, v, u]) / 4 - 2 * u * v + dot([u, 3.0], [0.5 * c, v])
        return choose(u < v, 1 - products, root(u) / v) + 0.3 * (u - v / 2) + 2 / u

    def formula(x, f, g, c):
        g[x] = mix(f[x], f[x + 0 - 2], c, sqrt, select, dot)

    source, target = fields
    for c in (0.7, -3.0):  # A stale ghost, or a number that was compiled in, would show in the second turn.
        source.set(source.get() + 1)
        source.lattice.launch(formula, source, target, c)
        u, v = source.get(), np.roll(source.get(), (-1, 1), (0, 2))
        expected = mix(u, v, c, np.sqrt, np.where, lambda left, right: sum(map(np.multiply, left, right)))
        np.testing.assert_allclose(target.get(), expected, rtol=1e-13)


def test_sums_count_every_site_once_and_exactly(fields):
    source, sums = fields[0], Sums()
    source.lattice.launch(lambda x, f, total: total.add(f[x]), source, sums)
    assert sums.totals[0] == math.fsum(source.get().ravel())


def test_a_changed_helper_gives_a_new_kernel(fields):
    def launch_with(helper):
        def formula(x, f, g):
            g[x] = helper(f[x])

        fields[0].lattice.launch(formula, *fields)
        return fields[1].get()

    assert np.array_equal(launch_with(lambda u: 2 * u), 2 * fields[0].get())
    assert np.array_equal(launch_with(lambda u: 4 * u), 4 * fields[0].get())


def overwrites_a_neighbour(x, f, g):
    f[x] = f[x + 1]


def uses_an_old_value(x, f, g):
    old = f[x]
    f[x] = 0.0
    g[x] = old


def branches(x, f, g):
    g[x] = 1.0 if f[x] > 0 else 0.0


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (overwrites_a_neighbour, "reads at other sites"),
        (uses_an_old_value, "old value"),
        (branches, "cannot branch"),
        (lambda x, f, g: f[x + 0 + 0], "one site along each axis"),
        (lambda x, f, g: f.__setitem__(x + 0, 1.0), "own site only"),
    ],
)
def test_a_formula_that_would_go_wrong_is_refused(fields, formula, words):
    with pytest.raises((ValueError, TypeError, RuntimeError), match=words):
        fields[0].lattice.launch(formula, *fields)


def test_operations_are_counted_once_and_for_each_mode(fields):
    def formula(x, f, modes):
        sqrt(f[x] * f[x] * f[x])  # Never used.
        shared = sqrt(f[x] * f[x] + 3)
        for (mode,) in each_mode(modes):
            mode[x] = mode[x] * mode[x] + shared + shared

    lattice = fields[0].lattice
    types = fields[0].type, Field(lattice, "real", directions=1, modes=5).type
    built = kernel.build((Stage(formula, ((HERE, 0),)),), types, lattice.real, 4)
    assert flops(built.code, modes=5) == 2 + 5 * 3
