import dataclasses

import numpy as np
import pytest

from halo.world import alone
from hpclat.errors import RunError
from hpclat.state.solvers.gauss import restore_background, restore_fluctuations
from hpclat.state.standard import measure
from tests.support import paper
from tests.support.states import fields_of, same_bits, state_from

SHAPE = (6, 5, 8)


def charged(colours=2, links=1.0, shape=SHAPE, abelian=False, time=0.0):
    """Random fields that break both laws, on links exp(iA) with A of the size `links`."""
    random = np.random.default_rng(7)
    A, E, a, e = (random.normal(size=(*lead, 3, *shape, colours**2 - 1)) for lead in [(), (), (2,), (2,)])
    if abelian:
        A[..., :-1] = 0
    return paper.Fields(paper.exp_i(links * A), E, a, e, time)


def restored(fields, **options):
    state = state_from(fields, **options)
    return state, [restore_background(state), *restore_fluctuations(state)]


@pytest.mark.parametrize(
    ("colours", "links", "a_eta"),
    [(2, 1.0, None), (2, 0.1, None), (2, 1e-3, None), (2, 1.0, 0.05), (3, 0.5, None)],
)
def test_both_laws_are_restored_by_the_electric_fields_alone(colours, links, a_eta):
    start = charged(colours, links, time=1.5)
    state, reports = restored(start, a_eta=a_eta)
    end = fields_of(state)
    assert paper.background_gauss(end) < 1e-20
    assert np.max(paper.fluctuation_gauss(end)) < 1e-20
    assert all(report.before > 0.1 and report.after < 1e-20 for report in reports)
    assert np.array_equal(end.a, start.a)
    assert np.array_equal(end.U, fields_of(state_from(start)).U)


@pytest.mark.parametrize("a_eta", [None, 0.3])
def test_the_correction_is_orthogonal_in_the_electric_energy(a_eta):
    start = charged(time=2.0)
    state, _ = restored(start, a_eta=a_eta)
    E = fields_of(state).E
    alpha = np.reshape(state.geometry.alpha(2.0), (3, 1, 1, 1, 1))
    assert abs(np.sum(alpha * E * (start.E - E))) < 1e-11 * np.sum(alpha * E * E)


def test_lawful_fields_are_left_alone():
    start = paper.lawful_fields(SHAPE, 2, 1, seed=1)
    state, reports = restored(start)
    assert [report.iterations for report in reports] == [0, 0]
    assert np.array_equal(fields_of(state).E, start.E)


def test_the_vacuum_takes_one_iteration():
    state = state_from(charged(links=0.0, shape=(16, 16, 16)))
    report = restore_background(state)
    assert report.iterations == 1
    assert report.after < 1e-26


def test_zero_modes_of_an_abelian_background_do_no_harm():
    start = charged(abelian=True)
    start.E[..., :-1] = 0  # The fluctuations then carry no net charge along the zero mode.
    state, _ = restored(start)
    assert np.max(paper.fluctuation_gauss(fields_of(state))) < 1e-20


def test_a_longitudinal_wave_is_removed_altogether():
    start = charged(links=0.0)
    start.E[...] = 0
    start.E[2, ..., 0] = np.cos(2 * np.pi * np.arange(SHAPE[2]) / SHAPE[2])
    state = state_from(start)
    restore_background(state)
    assert np.abs(fields_of(state).E).max() < 1e-14


@pytest.mark.parametrize("shape", [SHAPE, (16, 16, 16)])
def test_a_net_charge_on_the_vacuum_is_reported_and_nothing_changes(shape):
    start = charged(links=0.0, shape=shape)
    state = state_from(start)
    with pytest.raises(RunError, match=r"mode 0.*net colour charge"):
        restore_fluctuations(state)
    assert np.array_equal(fields_of(state).e, start.e)


def test_fields_that_are_not_finite_are_reported():
    start = charged()
    start.E[0, 0, 0, 0, 0] = np.nan
    with pytest.raises(RunError, match="not finite"):
        restore_background(state_from(start))


def test_staggered_fields_obey_the_law_at_equal_time():
    state = state_from(charged())
    state.step(0.1)
    restore_background(state)
    restore_fluctuations(state)
    result = measure(state)
    assert max(result["gauss/background"], *result["gauss/fluctuations"]) < 1e-20


def test_single_precision_reaches_its_own_rounding():
    _, reports = restored(charged(), precision="single")
    assert all(report.after < 1e-11 for report in reports)


@pytest.mark.mpi
@pytest.mark.parametrize("links", [1.0, 0.05])
def test_the_bits_do_not_depend_on_the_ranks(links):
    start = charged(links=links, shape=(6, 5, 14))
    start = dataclasses.replace(start, a=start.a[:1], e=start.e[:1])
    assert same_bits(*(fields_of(restored(start, world=world)[0]) for world in (None, alone())))
