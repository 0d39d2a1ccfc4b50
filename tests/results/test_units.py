"""Physical units, and growth rates in units of g^2 mu."""

import numpy as np
import pytest

from hpclat import InputError, run
from hpclat.physics.basics.figures import draw
from hpclat.physics.instabilities.figures import draw_growth
from hpclat.physics.topology import figures as topology
from hpclat.results.fits import report
from hpclat.results.reading import read_run
from hpclat.results.units import for_display
from tests.support.glasma import glasma_job
from tests.support.results import write_run

# Six sites of 0.1 fm, on which 1.973 GeV is 1.
UNITS = {"units.g": 2.0, "units.g2mu_gev": 1.973269804, "units.box_fm": 0.6}


@pytest.mark.parametrize("missing", ["background.g2mu", "units.g2mu_gev", "units.box_fm"])
def test_any_two_scales_give_plots_in_fermi_and_gev(tmp_path, missing):
    job = glasma_job(tmp_path, UNITS | {"evolution.end_time": 0.7, "fluctuations": None, missing: None})
    assert job.background.g2mu == pytest.approx(1.0)
    run(job, quiet=True)
    result = read_run(tmp_path)
    axes, stored = draw([result]).axes[0], result.observables["pressure"]
    time, longitudinal_electric = axes.lines[1].get_data()
    assert time == pytest.approx([0.05, 0.07])
    # (1.973 GeV)^4 is 1973 GeV/fm^3, and g^2 is 4.
    assert longitudinal_electric == pytest.approx(stored["electric"][:, 2] * 1973.269804 / 4)
    assert "fm" in axes.get_xlabel()
    assert "GeV" in axes.get_ylabel()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (UNITS | {"units.box_fm": 1.2}, "give 2 on 6 sites"),
        ({"units.g": 2.0}, "needs a scale"),
        (UNITS | {"units.box_fm": None, "background.g2mu": None}, "needs box_fm"),
    ],
)
def test_scales_that_conflict_or_do_not_suffice_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        glasma_job(tmp_path, changes)


def test_gamma_is_the_slope_against_the_root_of_g2mu_tau_without_the_dilution(tmp_path):
    def row(tau):
        norm = np.exp(2 * np.array([0.5, 0.0]) * np.sqrt(0.25 * tau)) / tau
        return {"electric": norm, "magnetic": norm, "log_scale": np.zeros(2)}

    job = glasma_job(tmp_path, {"background.g2mu": 0.25}).record()
    result = read_run(write_run(tmp_path, row, times=np.linspace(1, 400, 30), kind="modes", job=job))
    axes = draw_growth([result]).axes[1]
    np.testing.assert_allclose(np.array(axes.lines[0].get_data(), float), [[4, 8], [0.5, 0]], atol=1e-12)
    assert "sqrt(g^2 mu tau)" in report(result, result.observables["modes"]).lines[0]


def test_the_map_of_the_charge_is_drawn_in_fermi(tmp_path):
    changes = {"evolution.end_time": 0.7, "fluctuations": None}
    observables = [{"kind": "topology", "maps": True}, {"kind": "energy_momentum"}]
    run(glasma_job(tmp_path, UNITS | changes | {"observables": observables}), quiet=True)
    result = read_run(tmp_path)
    (image,) = (image for axes in topology.draw([result]).axes for image in axes.images)
    assert image.get_extent() == pytest.approx([-0.3, 0.3, -0.25, 0.25])
    stored = result.observables["topology"]["map"][-1]
    assert np.asarray(image.get_array()) == pytest.approx(stored.T * 1973.269804)
    fluid = for_display([result])[0].observables["energy_momentum"]
    assert [fluid.quantity(name).unit for name in ("time", "x", "radius")] == ["fm/c", "fm", "fm"]
