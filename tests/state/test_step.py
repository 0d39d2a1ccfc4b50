"""The step against reference states and the plain transcription, and the paper's five requirements."""

from dataclasses import replace

import numpy as np
import pytest

from hpclat.errors import InputError
from hpclat.physics.basics.random import RandomBackground, RandomFluctuations
from hpclat.physics.plasma.backgrounds import OveroccupiedBackground
from hpclat.state.fields.lattice import Lattice
from hpclat.state.standard import measure
from hpclat.state.state import State
from tests.support import paper
from tests.support.states import REFERENCE, fields_of, state_from

SHAPE = (3, 4, 5)
GROUPS = pytest.mark.parametrize("colours", [2, 3])


def evolved(fields, dt, steps, **options):
    state = state_from(fields, **options)
    state.step(dt, steps)
    return fields_of(state)


@pytest.mark.parametrize(
    "name", ["su2", "su3", "su4", "su2-awkward", "su3-awkward", "su2-bjorken", "su3-bjorken"]
)
def test_the_reference_states_are_reproduced(name):
    start, end = (paper.load(REFERENCE / f"{name}.{part}.h5") for part in ("start", "end"))
    dt, steps = (0.2, 1) if "awkward" in name else (0.05, 20)
    found = evolved(start, dt, steps, a_eta=0.4 if "bjorken" in name else None)
    assert paper.difference(found, end) < 1e-11
    assert found.time == pytest.approx(end.time, abs=1e-15)


@pytest.mark.parametrize(
    ("colours", "shape"), [(2, (1, 1, 1)), (2, (2, 1, 9)), (2, (17, 2, 3)), (3, (2, 5, 1)), (8, (2, 1, 3))]
)
def test_step_and_measurements_agree_with_the_transcription(colours, shape):
    start = paper.random_fields(shape, colours, modes=2)
    state, end = state_from(start), paper.evolve(start, 0.1, 3)
    state.step(0.1, 3)
    found = measure(state)
    assert paper.difference(fields_of(state), end) < 1e-12
    assert [found["energy/electric"], found["energy/magnetic"]] == pytest.approx(
        paper.energies(end), rel=1e-13
    )
    assert found["gauss/background"] == pytest.approx(paper.background_gauss(end), rel=1e-12)
    assert found["gauss/fluctuations"] == pytest.approx(paper.fluctuation_gauss(end), rel=1e-12)
    assert found["links/distance"] < 1e-13


@GROUPS
def test_single_precision_follows_double(colours):
    start = paper.lawful_fields(SHAPE, colours)
    assert (
        1e-9 < paper.difference(evolved(start, 0.05, 10, precision="single"), evolved(start, 0.05, 10)) < 2e-5
    )


@GROUPS
def test_the_distance_from_the_group_sees_scale_and_phase(colours):
    start = paper.random_fields(SHAPE, colours)
    factor = 1.01 if colours == 2 else 1.01 * np.exp(0.02j)
    expected = np.sqrt(colours * (abs(factor) ** 2 - 1) ** 2 + abs(factor**colours - 1) ** 2)
    assert measure(state_from(replace(start, U=factor * start.U)))["links/distance"] == pytest.approx(
        expected
    )


@GROUPS
def test_the_error_is_of_second_order_in_dt(colours):
    start = paper.lawful_fields(SHAPE, colours)
    coarse, middle, fine = (evolved(start, 0.4 / steps, steps) for steps in (8, 16, 32))
    for name in "UEae":
        errors = [
            np.linalg.norm(getattr(a, name) - getattr(b, name)) for a, b in ((coarse, middle), (middle, fine))
        ]
        assert errors[0] / errors[1] == pytest.approx(4, abs=0.05)


def continuum_errors(sites):
    """How far the forces on smooth fields in a box of side 2 pi are from [D_j, F_ji] and its variation."""
    spacing, random = 2 * np.pi / sites, np.random.default_rng(3)
    x = np.indices((sites, sites, 1)) * spacing
    waves = [
        (random.integers(-1, 2, 3) * [1, 1, 0], random.uniform(0, 6), 0.2 * random.normal(size=(2, 3, 3)))
        for _ in range(4)
    ]

    def potential(which, i, at):
        """The background (0) or the fluctuation (1), as a matrix."""
        parts = (
            np.cos(np.tensordot(k, at, 1) + phase)[..., None] * size[which, i] for k, phase, size in waves
        )
        return paper.matrices(sum(parts))

    def derivative(values, j):
        k = np.fft.fftfreq(values.shape[j], 1 / sites).reshape([-1 if axis == j else 1 for axis in range(5)])
        return np.fft.ifft(1j * k * np.fft.fft(values, axis=j), axis=j)

    def along(i, fraction):
        return x + spacing * fraction * np.eye(3)[i].reshape(3, 1, 1, 1)

    def link(i, s):
        """The Wilson line of A + s a, to fourth order."""
        first, second = (
            spacing * (potential(0, i, at) + s * potential(1, i, at))
            for at in (along(i, 0.5 + sign / np.sqrt(12)) for sign in (-1, 1))
        )
        return paper.exp_i(
            paper.components((first + second) / 2 + 1j * paper.commutator(first, second) / np.sqrt(48))
        )

    def force(i, s):
        """At the middle of the link, carried to its start."""
        A = [potential(0, j, along(i, 0.5)) + s * potential(1, j, along(i, 0.5)) for j in range(3)]
        F = [derivative(A[i], j) - derivative(A[j], i) + 1j * paper.commutator(A[j], A[i]) for j in range(3)]
        total = sum(derivative(F[j], j) + 1j * paper.commutator(A[j], F[j]) for j in range(3))
        return paper.components(paper.conjugate(paper.exp_i(paper.components(A[i]) * spacing / 2), total))

    s, dt = 1e-4, 1e-6
    U = np.array([link(i, 0) for i in range(3)])
    a = paper.components(
        -1j * np.array([link(i, s) - link(i, -s) for i in range(3)]) @ paper.dagger(U) / (2 * s)
    )
    end = evolved(paper.Fields(U, 0 * a, a[None], 0 * a[None]), dt, 1)
    unit = dt * spacing**3
    background = end.E / unit - [force(i, 0) for i in range(3)]
    fluctuation = end.e[0] / unit - [(force(i, s) - force(i, -s)) / (2 * s) for i in range(3)]
    return np.sqrt([np.mean(background**2), np.mean(fluctuation**2)])


def test_the_error_is_of_second_order_in_the_spacing():
    assert continuum_errors(32) / continuum_errors(64) == pytest.approx([4, 4], abs=0.1)


@GROUPS
def test_the_step_is_gauge_covariant(colours):
    start, V = paper.random_fields(SHAPE, colours), paper.random_group(SHAPE, colours, seed=5)
    before, after = (
        evolved(paper.gauge_transform(start, V), 0.1, 5),
        paper.gauge_transform(evolved(start, 0.1, 5), V),
    )
    assert paper.difference(before, after) < 1e-12


@GROUPS
def test_the_fluctuations_evolve_linearly(colours):
    start = paper.random_fields(SHAPE, colours, modes=3)
    for field in (start.a, start.e):
        field[2] = 3 * field[0] - 0.7 * field[1]
    end = evolved(start, 0.1, 5)
    for field in (end.a, end.e):
        assert abs(field[2] - 3 * field[0] + 0.7 * field[1]).max() < 1e-12


@GROUPS
def test_both_gauss_laws_hold_after_the_papers_run(colours):
    state = State(Lattice((6, 6, 6), colours))
    RandomBackground().apply(state, seed=1)
    RandomFluctuations(modes=2).apply(state, seed=1)
    assert measure(state)["gauss/background"] == 0
    state.step(0.01, 200)
    found = measure(state)
    assert state.time == 2
    assert all(0 < metric < 1e-24 for metric in (found["gauss/background"], *found["gauss/fluctuations"]))


@GROUPS
def test_stepping_back_returns_to_the_start(colours):
    start = paper.lawful_fields(SHAPE, colours)
    state = state_from(start)
    state.step(0.02, 50)
    assert paper.difference(fields_of(state), start) > 0.1
    state.step(-0.02, 50)
    assert paper.difference(fields_of(state), start) < 1e-13
    assert state.time == 0


@pytest.mark.parametrize("dt", [0.58, -0.58, float("nan")])
def test_an_unstable_step_is_refused(dt):
    with pytest.raises(InputError, match=r"unstable.*0\.57735"):
        State(Lattice(SHAPE)).step(dt)


@pytest.mark.parametrize("name", "UEae")
def test_one_non_finite_number_is_found(name):
    fields = paper.random_fields(SHAPE)
    assert state_from(fields).is_finite()
    getattr(fields, name).flat[-3] = np.inf
    assert not state_from(fields).is_finite()


@GROUPS
def test_rounding_carries_weak_links_from_the_group_no_faster_than_a_random_walk(colours):
    state, steps = State(Lattice((16, 16, 2), colours, "single")), 4000
    OveroccupiedBackground(scale=0.2, occupancy=0.3).apply(state, 1)
    state.step(0.25, steps)
    assert measure(state)["links/distance"] < 1.5 * np.finfo(np.float32).eps * np.sqrt(steps)
