"""The diffusion rate and the string tension, from measurements in which they are known."""

from pathlib import Path

import numpy as np
import pytest

from hpclat.physics.topology import figures as topology
from hpclat.physics.wilson_loops import figures as wilson_loops
from hpclat.results.fits import report
from hpclat.results.run import Run, Series

JOB = {"lattice": {"shape": [10, 10, 10]}, "background": {"kind": "thermal", "temperature": 0.5}}


def ensemble(kind, members, axes=None, **options):
    count, rows = next(iter(members.values())).shape[:2]
    steps = np.arange(rows)

    def group(name, columns):
        means = {key: values.mean(axis=0) for key, values in columns.items()}
        return Series(name, name, options, JOB, steps, 2.0 * steps, means, axes or {}, ensemble=columns)

    energies = {"energy/electric": np.arange(count)[:, None] + 0.0 * steps}
    groups = {"standard": group("standard", energies), kind: group(kind, members)}
    return Run("mean", Path(), JOB, "", groups, seeds=tuple(range(count or 0))), groups[kind]


def hops(rate, memory=1):
    """Hops in both directions, at `rate` for each site and unit of time, under noise that stays bounded."""
    random = np.random.default_rng(1)
    winding = np.subtract(*random.poisson(1000 * rate, (2, 40, 2000))).cumsum(axis=1)
    winding = np.apply_along_axis(np.convolve, 1, winding, np.ones(memory) / memory, "valid")
    number = winding + random.normal(0, 0.3, winding.shape)
    return {
        "calibrated": number,
        "winding": winding,
        "residual": 0 * number,
        "density_square": 1 + 0 * number,
    }


def test_the_rate_is_fitted_since_the_integral_last_began():
    columns = hops(1e-5)
    rows = np.arange(columns["winding"].shape[1])
    columns["integrated_steps"] = 0 * columns["winding"] + np.where(rows < 500, rows, rows - 500)
    columns["calibrated"] = columns["calibrated"] + 50 * (rows < 500)
    found = report(*ensemble("topology", columns, calibrate_every=5))
    rate = found.numbers["diffusion_rate"]
    assert rate.value == pytest.approx(1e-5, abs=3 * rate.error)
    assert ["begins anew after time 998" in each for each in found.warnings] == [True]


def test_the_rate_of_random_hops_is_found_within_its_error():
    run, group = ensemble("topology", hops(1e-5), calibrate_every=5)
    found = report(run, group)
    rate = found.numbers["diffusion_rate"]
    assert rate.value == pytest.approx(1e-5, abs=3 * rate.error)
    assert 1e-7 < rate.error < 6e-7
    assert not found.warnings
    assert len(topology.draw([run]).axes) == 4


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        (lambda: hops(1e-4, memory=60), "not yet linear"),
        (lambda: hops(3e-8), "rests on only"),
        (lambda: {"chern_simons": hops(1e-5)["calibrated"]}, "not topological"),
        (lambda: hops(1e-5) | {"residual": np.full((40, 2000), 0.4)}, "miscounted"),
    ],
)
def test_a_doubtful_rate_has_its_warning(members, cause):
    assert any(cause in text for text in report(*ensemble("topology", members())).warnings)


def test_the_tension_is_free_of_the_perimeter_and_the_corners():
    sides = np.array([4, 1, 2, 7])
    W = 0.9 * np.exp(-0.03 * np.outer(sides, sides) - 0.1 * np.add.outer(sides, sides))
    rectangles = np.broadcast_to(W[:, :, None], (3, 5, 4, 4, 3))
    members = {"rectangles": rectangles, "trace": rectangles[:, :, range(4), range(4)]}
    run, group = ensemble("wilson_loops", members, {"side": sides, "other_side": sides})
    found = report(run, group)
    assert found.numbers["string_tension"].value == pytest.approx([0.03] * 3)
    assert found.numbers["larger_side"].value.tolist() == [2, 4, 7]
    assert found.warnings == ["loops of side 7 span over half of a box of 10, and feel its size"]
    assert len(wilson_loops.draw([run]).axes) == 2
