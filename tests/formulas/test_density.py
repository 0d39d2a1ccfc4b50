"""A user's formula: its values, its derived variations, and the messages for its faults."""

import dataclasses
import functools
import math
import operator

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hpclat
from halo.world import alone
from hpclat.backend import kernel
from tests.support import paper
from tests.support.variations import displaced, simulation_of, terms

SHAPE = (4, 3, 5)


@hpclat.density
def overlap(x, U, E):
    return E[0, x].dot(U[2, x].transport(E[1, x + 2]))


@hpclat.density(profile="y")
def everything(x, U, E):
    """Each operation of the language."""
    P = hpclat.plaquette(x, U, 0, 1)
    clover = P + hpclat.plaquette(x - 0, U, 0, 1).H * 0.3 - 1
    size = E[0, x].dot(E[0, x]) + 1
    turned = (E[1, x - 1] * 0.7).exp() @ U[1, x]
    return (
        (P @ turned).trace().re / size,
        (P.trace() * turned.H.trace()).im + size**1.5 - 2 / size**0.5,
        clover.squared_norm() + (clover @ E[2, x].i).ah()[1],
        (turned.H @ P).transport(E[0, x].bracket(P.ah())).dot(clover.transport(E[1, x + 0 - 2]) / 3),
        hpclat.where((size > 1.5) & ~(size >= 9), E[0, x], -E[1, x]).dot(E[2, x]) + abs(E[2, x][0]),
        hpclat.exp(-size) * hpclat.sin(E[0, x][0]) + hpclat.log(size) * hpclat.cos(P.trace().re),
        size**-0.3 + 2 ** E[1, x][2] + size ** hpclat.cos(size),
        (size * (1 - P).H + P @ E[1, x].i).trace().re,
        2,
    )


def _overlaps(fields):
    carried = paper.from_ahead(fields.U, paper.matrices(fields.E[1]), 2)
    return (fields.E[0] * paper.components(carried)).sum(-1)


@pytest.mark.parametrize("colours", [2, 3])
def test_means_profiles_and_site_values_agree_with_numpy(colours):
    fields = paper.random_fields(SHAPE, colours, modes=0)
    simulation, expected = simulation_of(fields), _overlaps(fields)
    assert_allclose(simulation.measure(overlap)["mean"], expected.mean(), rtol=1e-12)
    assert_allclose(overlap.on_sites(simulation)["values"], expected, atol=1e-13)
    for axis, name in enumerate("xyz"):
        result = simulation.measure(overlap(profile=name, sites=True))
        assert_allclose(result["profile"], np.moveaxis(expected, axis, 0).mean(axis=(1, 2)), atol=1e-14)
        assert result["mean"] == simulation.measure(overlap)["mean"]
    assert_allclose(simulation.state.arrays["overlap"], expected, atol=1e-13)


@pytest.mark.parametrize("colours", [2, 3, 4])
def test_derived_variations_agree_with_finite_differences(colours):
    fields = paper.random_fields(SHAPE, colours, modes=2, seed=3)
    result = simulation_of(fields).measure(everything)
    first, second = terms(
        lambda s: simulation_of(displaced(fields, 1, s)).measure(everything)["profile"], 2e-4
    )
    assert result["profile_variation"].shape == (2, 3, 9)
    assert_allclose(result["profile_variation"][1], first, atol=1e-9 * abs(first).max())
    assert_allclose(result["profile_second_variation"][1], 2 * second, atol=1e-6 * abs(second).max())
    assert_allclose(result["variation"], result["profile_variation"].mean(axis=1), atol=1e-12)


def test_weights_give_the_energy_density_of_the_expanding_box():
    @hpclat.density
    def energy(x, U, E, weights, time):
        planes = [1 - hpclat.plaquette(x, U, i, j) for i, j in ((1, 2), (2, 0), (0, 1))]
        electric = sum(w * E[i, x].dot(E[i, x]) / 2 for i, w in enumerate(weights.electric))
        return electric + sum(
            2 * w * P.trace().re for w, P in zip(weights.magnetic, planes, strict=True)
        ), time

    simulation = simulation_of(paper.random_fields(SHAPE, modes=0, time=2.0), a_eta=0.4)
    simulation.step(0.05, 3)
    expected = simulation.measure("pressure")["energy_density"], simulation.time
    assert_allclose(simulation.measure(energy)["mean"], expected, rtol=1e-13)


def test_options_constants_and_arrays_are_never_stale():
    settings = {"factor": 2.0}

    @hpclat.density
    def correlator(x, U, E, earlier, direction=0):
        return settings["factor"] * earlier[direction, x].dot(E[direction, x])

    fields = paper.random_fields(SHAPE, modes=0)
    simulation, squares = simulation_of(fields), (fields.E**2).sum(-1).mean(axis=(1, 2, 3))
    with pytest.raises(hpclat.InputError, match="parameter earlier"):
        simulation.measure(correlator)
    simulation.state.arrays["earlier"] = np.moveaxis(fields.E, 0, 3)
    assert_allclose(simulation.measure(correlator)["mean"], 2 * squares[0])
    settings["factor"] = 3.0
    assert_allclose(simulation.measure(correlator)["mean"], 3 * squares[0])
    assert_allclose(simulation.measure(correlator(direction=2))["mean"], 3 * squares[2])
    with pytest.raises(hpclat.InputError, match="Did you mean direction"):
        correlator(directon=1)


@dataclasses.dataclass
class Coupling:
    g: float

    @property
    def squared(self):
        return self.g**2

    def __call__(self, value):
        return self.g * value


def test_a_constant_is_followed_however_the_formula_reaches_it():
    @hpclat.density
    def inner(x, U, E, factor=1.0):
        return factor * sum(each * each for each in E[0, x])

    @hpclat.density(variations=False)
    def outer(x, U, E, weights, option=None):
        base = hpclat.where(weights.electric[0] > 0, inner(x, U, E), 0)
        return base * coupling.squared, coupling(base), chosen(x, U, E), times(base), option.g * base, base

    simulation = simulation_of(paper.random_fields(SHAPE, modes=0))
    # One value changes at a time, so that none is noticed only because of another.
    for values in np.tri(5, 4, -1) + 1:
        coupling, chosen = Coupling(values[0]), inner(factor=values[1])
        times, option = functools.partial(operator.mul, values[2]), Coupling(values[3])
        *found, base = simulation.measure(outer(option=option))["mean"]
        assert_allclose(found / base, [values[0] ** 2, *values])
    compiled = kernel.build.cache_info().misses
    simulation.measure(outer(option=Coupling(2.0)))
    assert kernel.build.cache_info().misses == compiled


def too_far(x, U, E):
    near = E[0, x + 1]
    return near.dot(E[0, x + 1 + 1])


def branches(x, U, E):
    size = E[0, x].dot(E[0, x])
    if size > 1:
        return size
    return 0.0


def returns_a_matrix(x, U, E):
    P = hpclat.plaquette(x, U, 0, 1)
    return P


def helper_with_a_fault(link, field):
    unused = 1
    return link @ field, unused


@pytest.mark.parametrize(
    ("formula", "at_fault", "words"),
    [
        (too_far, too_far, "too far"),
        (branches, branches, "cannot branch"),
        (returns_a_matrix, returns_a_matrix, "returns a matrix"),
        (lambda x, U, E: helper_with_a_fault(U[0, x], E[0, x]), helper_with_a_fault, "@ needs a matrix"),
        (lambda x, U, E: U[0, x].trace(), None, "returns a complex number"),
        (lambda x, U, E: math.sqrt(E[0, x][0]), None, "cannot take a field"),
        (lambda x, U, E: E[0, x] * E[1, x], None, "cannot multiply"),
        (lambda x, U, E: E[x, 0][0], None, r"as \[i, x\]"),
        (lambda x, U, E: E[0, x + -1][0], None, "0, 1 or 2"),
        (lambda x, U, E: U[0, x].T, None, "has no `T`"),
        (lambda x, U, E: (E[0, x], 1), None, "or else colour vectors"),
        (lambda x, U, E: hpclat.exp(E[0, x]), None, "exp needs a number"),
        (lambda x, U, E: None, None, "returns nothing"),
    ],
)
def test_a_fault_is_reported_at_the_users_line(formula, at_fault, words):
    line = at_fault.__code__.co_firstlineno + 2 if at_fault else formula.__code__.co_firstlineno
    with pytest.raises(hpclat.InputError, match=rf"test_density.py, line {line}, .*{words}"):
        hpclat.Simulation(2).measure(hpclat.density(formula))


def test_a_job_names_a_registered_formula_and_records_it(tmp_path, monkeypatch):
    from hpclat.plan import registry

    registry.kinds()
    monkeypatch.setitem(
        registry._registered, hpclat.Observable, dict(registry._registered[hpclat.Observable])
    )
    hpclat.register(overlap)
    job = {
        "lattice": {"shape": SHAPE},
        "evolution": {"dt": 0.1, "steps": 4},
        "background": {"kind": "random"},
        "fluctuations": {"kind": "random", "modes": 2, "start_time": 0.2},
        "observables": [{"kind": "overlap", "profile": "z", "every": 2}],
        "output": {"directory": tmp_path},
    }
    outcome = hpclat.run(hpclat.load_job(job), quiet=True)
    recorded = hpclat.load_results(tmp_path)["overlap"]["profile_variation"]
    assert recorded.dims == ("time", "mode", "z")
    assert np.isnan(recorded[0]).all()
    assert np.array_equal(recorded[-1], outcome.simulation.measure(overlap(profile="z"))["profile_variation"])


@pytest.mark.mpi
def test_results_have_the_bits_of_one_rank():
    fields = paper.random_fields(SHAPE, modes=2)
    split, whole = (simulation_of(fields, comm=comm).measure(everything) for comm in (None, alone()))
    assert all(np.array_equal(split[name], whole[name]) for name in whole)


def test_a_formula_may_come_from_text_and_what_is_no_number_is_named():
    space = {"where": hpclat.where, "np": np}
    exec("def typed(x, U, E): return where(np.float64(2) > 1, E[0, x].dot(E[0, x]), 0)", space)
    fields = paper.random_fields(SHAPE, modes=0)
    simulation = simulation_of(fields)
    assert_allclose(simulation.measure(hpclat.density(space["typed"]))["mean"], 3 * np.mean(fields.E[0] ** 2))
    with pytest.raises(hpclat.InputError, match="cannot multiply a number by a ndarray"):
        simulation.measure(hpclat.density(lambda x, U, E: np.ones(2) * E[0, x][0]))
