"""`hpclat extrapolate`, on scans whose limit is known."""

import csv
from contextlib import closing

import numpy as np
import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.formats.logbook import Logbook
from hpclat.formats.measurements import read_measurements, write_measurements
from hpclat.options.dimension import HBAR_C
from hpclat.plan.manifest import Manifest
from hpclat.quantity import Quantity, power_of_spacing
from tests.support.results import standard_row
from tests.support.scans import tiny_scan

SIDES, SEEDS = [8, 12, 16, 24], [1, 2, 3, 4, 5, 6]
NOISE = dict(zip(SEEDS, np.random.default_rng(5).normal(size=len(SEEDS)), strict=True))


def write_scan(directory, mass, scan=None, changes=None, end=lambda sites: sites):
    """Members that have measured `mass(a, time, seed)`, in units of the box, until `end(sites)` spacings."""
    job = tiny_scan(directory, scan or {"lattice.shape": SIDES, "seed": SEEDS}, changes)
    members = list(job.scan.members())
    for member in members:
        own = job.member(member)
        own.output.directory.mkdir(parents=True)
        sites = own.lattice.shape[0]
        with closing(Logbook(own.output.directory / "measurements.h5", own.record())) as logbook:
            for step, time in enumerate(np.linspace(0, end(sites), 6)):
                value = mass(1 / sites, time / sites, own.seed) / sites
                logbook.append("", step, time, standard_row(time + own.seed))
                logbook.append("observables/probe", step, time, {"m": value, "f": np.array([value, 2.0])})
            table = logbook.tables["observables/probe"]
            table.options, table.axes = {"kind": "probe"}, {"p": np.array([1 / sites, 1.0])}
            table.quantities = {
                "m": Quantity("$m$", "1/a"),
                "f": Quantity("f", "1/a", ("p",)),
                "p": Quantity("p", "1/a"),
            }
            logbook.publish("finished")
    Manifest([list(axis) for axis in job.scan.axes], members, {}).write(directory)
    return directory


@pytest.fixture(autouse=True)
def undrawn(request, monkeypatch):
    if "figure" not in request.node.name:
        monkeypatch.setattr("hpclat.results.figures.style.save", lambda figure, path: path.touch())


def table(scan, *arguments):
    """The columns x, value and error of the command's table."""
    assert main(["extrapolate", str(scan), *arguments, "--overwrite"]) == 0
    with max((scan / "limits").glob("*.csv"), key=lambda path: path.stat().st_mtime_ns).open() as file:
        return np.array([[row[1], row[3], row[4]] for row in list(csv.reader(file))[1:]], float).T


@pytest.fixture(scope="module")
def shared_noise(tmp_path_factory):
    def mass(a, time, seed):
        return (1 + time**3) * (3 + 40 * a**2) + 0.1 * NOISE[seed]

    return write_scan(tmp_path_factory.mktemp("scan"), mass)


def test_seeds_that_all_spacings_share_give_the_error_of_one_mean_and_a_figure(shared_noise, capsys):
    x, values, errors = table(shared_noise, "probe/m", "--at", "0.5")
    noise = 0.1 * np.array(list(NOISE.values()))
    np.testing.assert_allclose(x, [*(1 / np.array(SIDES)), 0])
    np.testing.assert_allclose(values, 1.125 * (3 + 40 * x**2) + noise.mean(), rtol=1e-12)
    np.testing.assert_allclose(errors, noise.std(ddof=1) / np.sqrt(len(SEEDS)), rtol=1e-10)
    assert "probe/m [1/L], at the time 0.5 L" in capsys.readouterr().out
    assert (shared_noise / "limits" / "probe_m.png").read_bytes().startswith(b"\x89PNG")


def test_independent_seeds_give_the_error_of_a_weighted_fit_in_physical_units(tmp_path):
    together = {"lattice.shape": np.repeat(SIDES, 3), "seed": np.arange(12)}
    noise = np.random.default_rng(1).normal(size=12)
    changes = {"units": {"g": 1, "box_fm": 2}}
    write_scan(
        tmp_path, lambda a, time, seed: 3 + 40 * a**2 + 0.1 * noise[seed], {"together": together}, changes
    )
    x, values, errors = table(tmp_path, "probe/f[0]", "--at", "0.8 fm/c")
    samples = (3 + 40 / np.array(SIDES)[:, None] ** 2 + 0.1 * noise.reshape(4, 3)) * HBAR_C / 2
    sigma = samples.std(axis=1, ddof=1) / np.sqrt(3)
    fit, covariance = np.polyfit(x[:-1] ** 2, samples.mean(axis=1), 1, w=1 / sigma, cov="unscaled")
    np.testing.assert_allclose(x[:-1], 2 / np.array(SIDES))
    np.testing.assert_allclose([values[-1], errors[-1]], [fit[1], np.sqrt(covariance[1, 1])], rtol=1e-9)


def test_a_fit_or_a_ratio_has_the_error_that_hpclat_info_gives_it(tmp_path):
    scan = {"together": {"evolution.dt": [0.2, 0.1], "evolution.steps": [2, 4]}, "seed": [1, 2, 3]}
    hpclat.run(tiny_scan(tmp_path, scan, {"observables": [{"kind": "pressure"}]}), quiet=True)
    fits = hpclat.load_results(tmp_path)["pressure/fits"].sel({"evolution.dt": [0.2, 0.1]})
    expected = fits.last_longitudinal_pressure_ratio, fits.last_longitudinal_pressure_ratio_error
    for number in (
        "last_longitudinal_pressure_ratio",
        "longitudinal_pressure --over pressure/energy_density",
    ):
        found = table(tmp_path, *f"pressure/{number} --against evolution.dt".split())
        np.testing.assert_allclose(found[1:, :2], expected, rtol=1e-9)
        assert found[1, 2] == pytest.approx((4 * found[1, 1] - found[1, 0]) / 3, rel=1e-12)


def test_other_powers_and_keys_are_warned_of_or_fitted_apart(tmp_path, capsys):
    scan = {"lattice.shape": SIDES, "background.amplitude": [1, 2]}
    changes = {"fluctuations.start_time": 0.5}
    write_scan(tmp_path, lambda a, time, seed: 3 + a + 5 * a**2, scan, changes)
    _, values, errors = table(tmp_path, "probe/m", "--powers", "1", "2")
    np.testing.assert_allclose(values[[4, 9]], 3, rtol=1e-12)
    assert np.isnan(errors).all()
    warnings = capsys.readouterr().err
    assert "background.amplitude=2: fluctuations.start_time does not keep its physical value" in warnings
    assert "no statistical error" in warnings
    assert "coarsest" not in warnings
    table(tmp_path, "probe/m", "--powers", "4")
    assert "depends on the coarsest point" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("probe/mass", "probe/f[p]"),
        ("probe/f", "must have the form probe/f[p]"),
        ("probe/f[2]", "its shape is [2]"),
        ("probe/f[1]", "is at p = 8.0"),
        ("probe/m --at 1.5", "measured only from 0 to 1"),
        ("probe/m --at 1fm", "in units of L"),
        ("standard/last_energy --at 1", "Leave --at out"),
        ("probe/m --where lattice.shape=8", "the spacing is the same in all members"),
        ("probe/m --powers 1 2 3 4", "needs 5 points"),
        ("probe/m --spacing background.q", "need a number"),
    ],
)
def test_numbers_that_cannot_be_compared_are_refused(shared_noise, capsys, arguments, cause):
    assert main(["extrapolate", str(shared_noise), *arguments.split()]) == 2
    assert cause in capsys.readouterr().err


def test_runs_that_end_at_different_physical_times_need_a_time(tmp_path, capsys):
    write_scan(tmp_path, lambda a, time, seed: time, {"lattice.shape": SIDES}, end=lambda sites: 10)
    assert main(["extrapolate", str(tmp_path), "probe/m"]) == 2
    assert "Choose a time with --at" in capsys.readouterr().err
    np.testing.assert_allclose(table(tmp_path, "probe/m", "--at", "0.3")[1], 0.3)


def test_a_fit_is_labelled_with_its_own_times_and_an_entry_with_the_unit_of_its_place(shared_noise):
    def heading(number):
        return next(hpclat.extrapolate(shared_noise, number, quiet=True).lines())

    assert heading("standard/first_energy").endswith("at the time 0 L")
    assert heading("standard/last_energy").endswith("at the time 1 L")
    assert heading("standard/largest_drift").endswith("from the measurements up to the time 1 L")
    assert heading("probe/f[0]").endswith("at the time 1 L, p = 1 1/L")


def test_a_curve_is_taken_at_fixed_physical_momenta_with_its_figure(tmp_path, monkeypatch):
    """A cubic in p and t is interpolated exactly, from momenta that no two lattices share."""

    def exact(p, time=0.5):
        return (2 + p - 0.01 * p**3) * (1 + time**3)

    write_scan(tmp_path, lambda a, time, seed: 0.0)
    for path in tmp_path.glob("*/measurements.h5"):
        found = read_measurements(path)
        sites, probe = found.job["lattice"]["shape"][0], found.tables["observables/probe"]
        p = np.arange(1.0, 7) + (sites - 8) / 50
        f = (
            exact(p, probe.columns["time"][:, None] / sites)
            + 9 * p / sites**2
            + 0.1 * NOISE[found.job["seed"]]
        )
        f[:, 3] = np.nan if sites == 12 else f[:, 3]
        probe.axes["p"], probe.columns["f"] = p / sites, f / sites
        write_measurements(path, found)
    noise = 0.1 * np.array(list(NOISE.values()))
    limits = hpclat.extrapolate(tmp_path, "probe/f[p]", at=0.5, quiet=True)
    np.testing.assert_allclose(limits.points, [2, 3, 4, 5, 6])
    np.testing.assert_allclose(limits.values, exact(limits.points) + noise.mean(), rtol=1e-11)
    np.testing.assert_allclose(limits.errors, noise.std(ddof=1) / np.sqrt(len(SEEDS)), rtol=1e-9)
    assert any(text.startswith("p = 1 is left out") for text in limits.warnings)
    assert limits.figure().axes[0].get_xlabel() == "p [1/$L$]"
    assert table(tmp_path, "probe/f[p]", "--at", "0.5", "--points", "2.5")[1, -1] == pytest.approx(
        exact(2.5) + noise.mean()
    )
    assert main(["extrapolate", str(tmp_path), "probe/f[p]", "--points", "9"]) == 2


def test_growth_rates_are_a_curve_in_their_wave_number(tmp_path):
    waves = [{"momentum": [0, 0, n]} for n in (1, 1.5)]
    changes = {
        "fluctuations": {"kind": "plane_waves", "waves": waves},
        "observables": [{"kind": "modes", "every": 1}],
    }
    scan = {"together": {"lattice.shape": [4, 8], "evolution.steps": [12, 24]}}
    hpclat.run(tiny_scan(tmp_path, scan, changes), quiet=True)
    limits = hpclat.extrapolate(tmp_path, "modes/rate[k_z]", quiet=True)
    np.testing.assert_allclose(limits.points, [2 * np.pi, 3 * np.pi])
    assert limits.values[1] == hpclat.extrapolate(tmp_path, "modes/rate[1]", quiet=True).values
    assert next(limits.lines()) == "modes/rate[k_z] [1/L], fitted in time t from 0.075 to 0.15 L"
    with pytest.raises(hpclat.InputError, match=r"for a curve one of .*k_z"):
        hpclat.extrapolate(tmp_path, "modes/rate[mode]")
    run = hpclat.read_run(next(tmp_path.glob("*=*")))
    assert "the modes [1] do not fit the box" in hpclat.report(run, run.observables["modes"]).lines[0]


def test_the_power_of_the_spacing_in_a_unit():
    powers = {"": 0, "a": 1, "1/a": -1, "1/(g^2 a^4)": -4, "a^2/g^2": 2, "a^(-1/2)": -0.5, "rad/(1/a)^2": 2}
    assert {unit: power_of_spacing(unit) for unit in powers} == powers


@pytest.mark.parametrize(
    "unit",
    ["1/(g^2*a^4)", "1/(g**2 a**4)", "a^{-4}", "1/(g² a⁴)", "1 / ( g^2a^4 )", "1/g^2/a^4", "g^-2 a^(-4)"],
)
def test_other_spellings_of_a_unit_are_understood(unit):
    assert power_of_spacing(unit) == -4


@pytest.mark.parametrize(
    "unit", ["1/g^2a^4", "1/(g^2) a^4", "GeV", "1/(ga^4)", "a4", "1/(a", "a/", r"$a^{-4}$"]
)
def test_a_unit_that_could_mean_something_else_is_refused(unit):
    with pytest.raises(hpclat.InputError, match="how it scales"):
        power_of_spacing(unit)


def test_fits_in_gev_are_taken_as_they_are_and_a_flat_static_lattice_is_warned_of(tmp_path, capsys):
    job = {
        "scan": {"lattice.shape": [[4, 4, 1], [8, 8, 1]]},
        "evolution": {"dt": 0.1, "end_time": "0.1 fm/c"},
        "background": {"kind": "thermal", "temperature": 0.1, "refreshes": 1},
        "units": {"g": 2, "box_fm": 1},
        "observables": [{"kind": "heavy_quark"}],
        "output": {"directory": tmp_path, "measure_every": 1},
    }
    hpclat.run(job, quiet=True)
    assert np.isfinite(table(tmp_path, "heavy_quark/last_broadening[0]")[1]).all()
    printed = capsys.readouterr()
    assert "[GeV^2]" in printed.out
    assert "the lattice is flat" in printed.err


def test_loops_must_keep_their_physical_size_and_a_labelled_axis_does_no_harm(tmp_path, capsys):
    def scan(name, sides):
        together = {"lattice.shape": [4, 8], "observables.0.sides": sides}
        job = {
            "scan": {"together": [together]},
            "evolution": {"dt": 0.1, "steps": 0},
            "background": {"kind": "random"},
            "observables": [{"kind": "wilson_loops"}, {"kind": "energy_momentum"}],
            "output": {"directory": tmp_path / name},
        }
        hpclat.run(job, quiet=True)
        return tmp_path / name

    scaled = scan("scaled", [[1, 2], [2, 4]])
    for number in "wilson_loops/trace[1,0]", "energy_momentum/mean[0]":
        assert np.isfinite(table(scaled, number)[1]).all()
    fixed = scan("fixed", [[1, 2], [1, 2]])
    for number in "trace[1,0]", "string_tension[0]":
        assert main(["extrapolate", str(fixed), f"wilson_loops/{number}"]) == 2
        assert "side = 0.5" in capsys.readouterr().err


def test_a_formula_without_a_unit_and_a_mass_in_lattice_units_are_warned_of(tmp_path, capsys):
    @hpclat.density
    def electric(x, U, E):
        return E[0, x].dot(E[0, x])

    job = {
        "scan": {"lattice.shape": [[4, 4, 1], [8, 8, 1]]},
        "evolution": {"geometry": "bjorken", "dt": 0.1, "end_time": "0.1 fm/c"},
        "background": {"kind": "mv", "mass": 0.5},
        "units": {"g": 2, "g2mu_gev": 0.4, "box_fm": 1},
        "observables": [electric, electric(kind="pure", unit="1")],
        "output": {"directory": tmp_path},
    }
    hpclat.run(job, quiet=True)
    table(tmp_path, "electric/mean")
    warnings = capsys.readouterr().err
    assert "the formula electric has no unit" in warnings
    assert "background.mass does not keep its physical value: it is 2., 4. in units of fm^-1" in warnings
    table(tmp_path, "pure/mean")
    assert "has no unit" not in capsys.readouterr().err
