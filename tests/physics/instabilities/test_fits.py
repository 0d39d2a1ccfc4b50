import numpy as np
import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.physics.instabilities.figures import linearized
from hpclat.physics.instabilities.fits import growth_rates
from hpclat.results.reading import read_run, read_runs
from hpclat.results.run import Series


def group(time, logarithms, **options):
    """Modes with these logarithms of the amplitude, of which the whole part was divided out."""
    whole = np.floor(logarithms)
    norm = np.exp(2 * (logarithms - whole))
    datasets = {"electric": norm / 4, "magnetic": 3 * norm / 4, "log_scale": whole}
    return Series("modes", "modes", options, {}, np.arange(len(time)), time, datasets)


def test_rates_undo_the_rescaling_and_come_from_the_later_half_of_the_rows_with_modes():
    time = np.arange(41.0)
    logarithms = np.outer(np.maximum(time, 30), [0.3, 40.0])
    logarithms[:20] = np.nan
    fits = growth_rates(group(time, logarithms))
    assert [fit.slope for fit in fits] == pytest.approx([0.3, 40.0])
    assert (fits[0].start, fits[0].end) == (30, 40)
    assert fits[0].error < 1e-14


def test_the_window_can_be_chosen():
    time = np.arange(101.0)
    logarithms = 2 * np.clip(time, 9, 49)[:, None]
    (fit,) = growth_rates(group(time, logarithms, fit_from=9, fit_until=49))
    assert (fit.slope, fit.start, fit.end) == pytest.approx((2, 9, 49))
    assert growth_rates(group(time, logarithms, fit_from=60))[0].slope == pytest.approx(0, abs=1e-14)


def test_a_seeded_run_is_drawn_and_described_beside_the_linearized_one(tmp_path, capsys):
    for name, operations in [("linear", []), ("seeded", [{"kind": "seed", "amplitude": 1e-6}])]:
        job = {
            "lattice": {"shape": [4, 4, 10], "group": "SU(2)"},
            "evolution": {"dt": 0.2, "steps": 200},
            "background": {"kind": "magnetic"},
            "fluctuations": {"kind": "plane_waves", "waves": [{"momentum": [0, 0, n]} for n in (1, 3)]},
            "operations": [{"kind": "rescale"}, *operations],
            "observables": [{"kind": kind} for kind in ("modes", "kz_spectrum", "pressure")],
            "output": {"directory": str(tmp_path / name), "measure_every": 10},
        }
        hpclat.run(hpclat.load_job(job), quiet=True)
    paths = [str(tmp_path / name) for name in ("linear", "seeded")]
    runs = read_runs(paths)
    _, expected, _ = linearized(runs[1], runs)
    ratio = runs[1].observables["kz_spectrum"]["background"][1:, 1:].sum(axis=1) / expected[1:]
    assert ratio[:5] == pytest.approx(1, rel=1e-5)
    assert ratio[-1] < 1e-3

    assert main(["plot", *paths, "--output", str(tmp_path / "plots")]) == 0
    assert {"growth", "kz_spectrum", "pressure"} <= {path.stem for path in (tmp_path / "plots").iterdir()}
    assert main(["info", paths[0]]) == 0
    fit = growth_rates(read_run(paths[0]).observables["modes"])[0]
    assert f"k_z = 0.6283: {fit.slope:.7g} +- {fit.error:.2g} (one background)" in capsys.readouterr().out
