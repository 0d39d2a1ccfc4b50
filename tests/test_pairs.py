"""Every pair of kinds is refused by name, or gives the same results however it is run."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pytest

import hpclat
from hpclat.options.base import kind_name, kind_of
from hpclat.plan.registry import kinds
from hpclat.state.facts import GAUGE, KNOWN_VACUUM, SECOND_ORDER
from hpclat.state.fields.field import Field
from hpclat.state.modes import divide
from hpclat.state.solvers.transformation import gauge_transform
from tests.support.pairs import DT, STEPS, covering
from tests.support.runs import datasets

BACKGROUNDS = [kind_of(model) for model in kinds()[hpclat.Background] if model.is_ours()]
ROUNDING = 1e-9
GAUGE_FIXING = 1e-4
"""The search for Coulomb gauge ends at a divergence of 1e-6, and so elsewhere from another start."""
DIAGNOSTICS = ("gauss/", "links/distance", "/divergence", "/residual", "/iterations", "/log_scale")
"""These measure rounding or a solver, or how the modes are stored."""


class Halve(hpclat.Operation):
    """As "rescale" does with modes that have grown."""

    keeps = (SECOND_ORDER, KNOWN_VACUUM)
    kind: Literal["halve"] = "halve"

    def apply(self, state, seed):
        divide(state, range(1, state.modes + 1))
        return {}


class Rotate(hpclat.Operation):
    """A small change of gauge that is constant along z. A large one would lead to another Gribov copy."""

    keeps = (SECOND_ORDER, KNOWN_VACUUM)
    kind: Literal["rotate"] = "rotate"
    every: int = 3

    def apply(self, state, seed):
        x, y, _ = hpclat.coordinates(state)
        angles = 0.1 * np.sin((x + 2 * y)[..., None] + np.arange(3) * (1 + x[..., None]))
        V = Field(state.lattice, "group", directions=1)
        V.set(hpclat.exponential(state, np.stack([angles] * 3))[0])
        gauge_transform(state, V)
        return {}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return covering(tmp_path_factory.mktemp("files"))


def last_results(job, **flags):
    """The last measurement of each observable, as it would be without any rescaling."""
    hpclat.run(job, quiet=True, **flags)
    stored = datasets(job.output.directory / "measurements.h5")
    found = {}
    for name, observable in [("", None), *((f"observables/{kind_name(o)}/", o) for o in job.observables)]:
        own = {key[len(name) :]: each for key, each in stored.items() if key.startswith(name)}
        rows = {key: each[-1] for key, each in own.items() if each.shape[:1] == own["step"].shape}
        if observable is None:
            rows = {key: rows[key] for key in ("time", "energy/electric", "energy/magnetic")}
        found |= named(observable, {key: each for key, each in rows.items() if "axes/" not in key})
    return found


def named(observable, values):
    values = dict(values)
    for key, powers in observable.mode_powers.items() if "log_scale" in values else ():
        values[key] = (values[key].T * np.exp(powers[0] * values["log_scale"])).T
    return {f"{kind_name(observable) if observable else ''}/{key}": each for key, each in values.items()}


def scripted(job, file=None):
    """By hand. With a file, it is saved and loaded both before and after modes that wait have begun."""
    simulation = hpclat.Simulation(
        job.lattice.shape,
        a_eta=job.evolution.a_eta,
        start_time=job.evolution.start_time or 0.0,
        background=job.background,
        fluctuations=job.fluctuations,
        second_order=any(SECOND_ORDER in each.needs for each in job.observables),
    )
    for step in range(STEPS + 1):
        for observable in job.observables:
            simulation.track(observable)
        simulation.step(DT, min(step, 1))
        for operation in job.operations:
            if step and step % operation.every == 0:
                operation.apply(simulation.state, job.seed)
        if step % job.output.measure_every == 0:
            found = named(None, {"time": simulation.time} | simulation.measure())
            for observable in job.observables:
                found |= named(observable, simulation.measure(observable))
        if file and step in (1, 3):
            simulation.save(file, exact=True, overwrite=True)
            simulation = hpclat.Simulation.load(file)
    return found


def assert_same(found, expected, tolerance, way):
    keys = [key for key in found.keys() & expected.keys() if not any(each in key for each in DIAGNOSTICS)]
    assert {key.split("/")[0] for key in keys} == {key.split("/")[0] for key in expected}, way
    sizes = {key: np.abs(np.nan_to_num(expected[key])).max(initial=0.0) for key in keys}
    for key in keys:
        # A result that vanishes but for rounding is measured against the others of its observable.
        table = max(size for name, size in sizes.items() if name.split("/")[0] == key.split("/")[0])
        limit = tolerance * (sizes[key] + 1e-3 * table)
        np.testing.assert_allclose(found[key], expected[key], rtol=0, atol=limit, err_msg=f"{key}, {way}")


def names_a_kind(message, names):
    return any(f'"{name.split()[1]}"' in message for name in names)


def compare_ways(case, folder):
    straight = last_results(job := case.job(folder / "straight"))
    for steps in (1, 3):
        hpclat.run(case.job(folder / "resumed", {"evolution.steps": steps}), resume=True, quiet=True)
    assert_same(last_results(case.job(folder / "resumed"), resume=True), straight, 0, "resumed")
    assert_same(scripted(job), straight, 0, "from a script")
    assert_same(scripted(job, folder / "state.h5"), straight, 0, "through a state file")
    if job.modes:
        assert_same(last_results(case.job(folder / "halved", {}, [Halve()])), straight, ROUNDING, "rescaled")
        try:
            batched = case.job(folder / "batches", {"evolution.batch": (job.modes + 1) // 2})
        except hpclat.InputError as error:
            if not names_a_kind(str(error), case.names):
                raise
        else:
            assert_same(last_results(batched), straight, ROUNDING, "in batches")
    rivals = {f"operation {each.kind}" for each in job.operations if GAUGE in each.destroys}
    rivals |= {f"observable {each.kind}" for each in job.observables if GAUGE in each.needs}
    if rivals:
        case = replace(case, names=tuple(name for name in case.names if name not in rivals))
        straight = last_results(case.job(folder / "plain"))
    assert_same(last_results(case.job(folder / "rotated", {}, [Rotate()])), straight, GAUGE_FIXING, "rotated")


@pytest.mark.parametrize("background", BACKGROUNDS)
def test_kinds_that_fit_give_the_same_results_however_they_are_run(plan, background, tmp_path):
    cases = [case for case in plan[0] if f"background {background}" in case.names]
    assert cases
    for number, case in enumerate(cases):
        try:
            compare_ways(case, tmp_path / str(number))
        except Exception as error:
            error.add_note(repr(case))
            raise


def test_all_other_pairs_are_refused_by_name(plan):
    cases, pairs, refused = plan
    assert {name for case in cases for name in case.names} == set().union(*pairs)
    assert len(refused) < len(pairs) / 3
    for pair, messages in refused.items():
        assert any(names_a_kind(message, pair) for message in messages), (pair, set(messages))
