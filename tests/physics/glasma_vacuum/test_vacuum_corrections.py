"""The results for each nu of the glasma's vacuum modes: in scripts, in runs, and in their analysis."""

import numpy as np
import pytest

from halo.world import alone, world
from hpclat import Fluctuations, InputError, Observable, built_in, load_job, load_results, run
from hpclat.cli.main import main
from hpclat.physics.glasma_vacuum.fits import nu_weights
from hpclat.physics.gluons.emission import remove_pure_gauge
from hpclat.results.reading import read_run
from hpclat.results.statistics import error_of_mean
from hpclat.state.solvers.coulomb import in_coulomb_gauge
from tests.support.runs import assert_same_results
from tests.support.vacuum_modes import MV, evolve, one_nucleus, started, subtracted

NUS = [0.5, 2.0, 1.0]
ONE_LOOP = {"observables": [{"kind": "one_loop"}]}
P_L = "subtracted_longitudinal_pressure"


def job(directory, changes=None):
    tables = {
        "lattice": {"shape": [4, 3, 1]},
        "evolution": {"geometry": "bjorken", "dt": 0.01, "dt_per_tau": 0.1, "dt_max": 0.1, "steps": 40},
        "background": MV,
        "fluctuations": {"kind": "glasma_vacuum", "nu": NUS, "samples": 3, "start_time": 0.1},
        "observables": [{"kind": "one_loop", "nu_window": [0.5, 2]}, {"kind": "gluons", "every": 20}],
        "output": {"directory": directory, "measure_every": 4},
    }
    return load_job(tables, changes or {})


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vacuum")
    for seed in (1, 2):
        run(job(folder / str(seed), {"seed": seed}), quiet=True)
    return folder / "1", folder / "2"


def test_a_resumed_run_has_the_bits_of_an_unbroken_one(runs, tmp_path):
    """It stops once before the modes begin, and once after."""
    for steps in (4, 20, 40):
        run(job(tmp_path, {"evolution.steps": steps}), resume=True, quiet=True)
    assert_same_results(runs[0], tmp_path)


def test_modes_from_a_file_keep_their_vacuum(runs, tmp_path):
    run(job(tmp_path / "first", {"evolution.steps": 20}), quiet=True)
    state = {"kind": "file", "path": tmp_path / "first" / "final.h5"}
    run(
        job(tmp_path / "second", {"background": state, "fluctuations": state, "evolution.steps": 20}),
        quiet=True,
    )
    whole, continued = (
        read_run(each).observables["one_loop"][P_L][-1] for each in (runs[0], tmp_path / "second")
    )
    np.testing.assert_allclose(continued, whole, atol=1e-11)


def test_rescaling_and_changes_of_gauge_change_nothing(runs, tmp_path):
    operations = [{"kind": "rescale", "every": 4, "above": 1}, {"kind": "coulomb_gauge", "every": 12}]
    assert (
        run(job(tmp_path, {"operations": operations}), quiet=True)
        .simulation.measure("modes")["log_scale"]
        .all()
    )
    plain, changed = read_run(runs[0]).observables, read_run(tmp_path).observables
    np.testing.assert_allclose(changed["one_loop"][P_L], plain["one_loop"][P_L], atol=1e-9)
    np.testing.assert_allclose(*(each["gluons"]["mode_multiplicity"] for each in (changed, plain)), rtol=1e-4)


def test_batches_give_the_results_and_errors_of_one_run(runs, tmp_path):
    run(job(tmp_path, {"evolution.batch": 4}), quiet=True)
    whole, cut = read_run(runs[0]).observables, read_run(tmp_path).observables
    for kind, name in (("one_loop", P_L), ("gluons", "mode_multiplicity")):
        np.testing.assert_allclose(cut[kind][name], whole[kind][name], atol=1e-11)
        np.testing.assert_allclose(cut[kind].errors[name], whole[kind].errors[name], atol=1e-11)


def test_the_vacuum_follows_the_fourth_order_integrator(tmp_path):
    background = one_nucleus(tmp_path / "lines.h5", "A")
    simulation = evolve(
        started(background, 0.1, 1, second_order=True, integrator="fourth_order"), 2, 0.3, 0.3
    )
    np.testing.assert_allclose(subtracted(simulation), 0, atol=1e-11)


def test_both_signs_of_nu_give_one_correction():
    simulation = started(start=0.02, samples=1, second_order=True)
    fluctuations = built_in(Fluctuations, "glasma_vacuum", nu=0.4, samples="all")
    simulation.switch_on(fluctuations.model_copy(update={"nu": (0.4, -0.4)}))
    forwards, backwards = subtracted(evolve(simulation, 1, 0.1, 0.1)).T
    np.testing.assert_allclose(forwards, backwards, atol=1e-3 * abs(forwards).max())


def test_the_gluons_are_the_modes_parts_of_negative_frequency():
    """Against plane waves of the momentary frequency, which are the free modes up to terms in 1 / tau^2."""
    simulation = evolve(started(samples=2, start=0.1, a_eta=0.002), 40, 0.1, 0.04)
    fixed, _ = in_coulomb_gauge(simulation.state, fluctuations=True)
    remove_pure_gauge(fixed)
    dx, dy = np.meshgrid(*(np.exp(2j * np.pi * np.arange(n) / n) - 1 for n in (4, 3)), indexing="ij")
    d = np.array([dx, dy, np.full(dx.shape, np.expm1(0.4j * 0.002) / (0.002 * 40))])[..., None]
    omega, roots = np.linalg.norm(d, axis=0), np.sqrt(fixed.geometry.alpha(40))[:, None, None, None]
    a, e = (np.fft.fft2(field.get()[..., 0, :], axes=(2, 3), norm="ortho") for field in (fixed.a, fixed.e))
    velocity = e * roots + a / roots * np.array([1, 1, -1])[:, None, None, None] / (2 * 40)
    beta = (omega * a / roots - 1j * velocity) / np.sqrt(2 * omega)
    beta -= d * np.sum(d.conj() * beta, axis=1, keepdims=True) / omega**2
    beta[:, :, 0, 0] = 0
    results, axes = simulation.measure("gluons"), built_in(Observable, "gluons").axes(simulation.state)
    assert results["mode_multiplicity"][0] == pytest.approx(np.sum(abs(beta) ** 2) / 2, rel=0.003)
    integral = results["mode_spectrum"][0] @ axes["count"] * (2 * np.pi) ** 2 / 12
    assert integral == pytest.approx(results["mode_multiplicity"][0])


def test_the_integral_over_nu_is_exact_for_what_its_rules_assume():
    nu = np.array([4.0, 0.5, 1.0, 2.5])
    assert nu_weights(nu, 0.7, 3) @ (1 / nu) == pytest.approx(np.log(3 / 0.7) / np.pi)
    assert nu_weights(nu, 0.5, 4) @ (np.log(nu) / nu) == pytest.approx(1.5 * np.log(2) ** 2 / np.pi)
    assert nu_weights(nu, 1.2, 2, logarithmic=False) @ nu == pytest.approx((4 - 1.44) / (2 * np.pi))


def test_unequal_shares_give_the_error_of_the_mean():
    samples, sizes = np.random.default_rng(1).normal(size=(4000, 10)), np.array([1, 1, 3, 5])
    means = np.stack([part.mean(axis=1) for part in np.split(samples, sizes.cumsum()[:-1], axis=1)], axis=1)
    assert np.mean(error_of_mean(means, sizes) ** 2) == pytest.approx(0.1, rel=0.04)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_run_has_errors_over_its_samples_and_an_average_over_its_collisions(runs, tmp_path):
    first, second = (load_results(each)["one_loop"] for each in runs)
    assert first.nu.values.tolist() == NUS
    assert np.isnan(first[P_L][:3]).all()
    shares = first[f"{P_L}_shares"][-1].values
    errors = shares.std(axis=1, ddof=1) / np.sqrt(3)
    np.testing.assert_allclose(first[f"{P_L}_error"][-1], errors)
    weights = np.array([0.25, 1, 1]) * np.log(2) / np.pi
    assert first["fits"][f"last_{P_L}_integral"] == pytest.approx(weights @ shares.mean(axis=1))
    assert first["fits"][f"last_{P_L}_integral_fit_error"] == pytest.approx(np.linalg.norm(weights * errors))

    assert main(["average", *map(str, runs), "--output", str(tmp_path / "mean.h5")]) == 0
    mean = load_results(tmp_path / "mean.h5", nu_window=(1, 2))["one_loop"]
    half = (first[P_L] - second[P_L]).values / 2
    np.testing.assert_allclose(mean[f"{P_L}_error"], abs(half))
    weights = np.array([0, 1, 0.5]) * np.log(2) / np.pi
    np.testing.assert_allclose(mean["fits"][f"{P_L}_integral_error"], abs(half @ weights))


def test_the_commands_take_a_window_and_refuse_one_beyond_the_measured_nu(runs, tmp_path, capsys):
    assert main(["info", str(runs[0]), "--nu-window", "0.6", "1.5"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("over 0.6 < |nu| < 1.5") == 4
    assert "nu = 2: energy density" in printed
    assert "the analysis failed" not in printed
    assert main(["info", str(runs[0]), "--nu-window", "0.1", "1.5"]) == 0
    assert "there is no integral over nu from 0.1" in "".join(capsys.readouterr())
    assert main(["export", str(runs[0]), "--output", str(tmp_path / "csv")]) == 0
    assert f"{P_L}_error" in (tmp_path / "csv" / "one_loop-set.csv").read_text()
    with pytest.raises(InputError, match="lower end first"):
        job(tmp_path, {"observables.0.nu_window": [2, 1]})


def test_a_job_counts_the_complete_set_and_refuses_a_start_at_the_collision(tmp_path):
    assert job(tmp_path, {"fluctuations.samples": "all"}).modes == 3 * 72
    with pytest.raises(InputError, match="singular at tau = 0"):
        run(job(tmp_path, {"fluctuations.start_time": 0}))


@pytest.mark.mpi
def test_any_ranks_give_the_bits_of_one():
    def outcome(ranks):
        simulation = evolve(
            started(start=0.1, samples=2, shape=(8, 6, 1), second_order=True, comm=ranks), 0.3, 0.2
        )
        results = simulation.measure("one_loop") | simulation.measure("gluons")
        return {name: np.asarray(value).tolist() for name, value in results.items()}

    assert outcome(world()) == outcome(alone())


def test_modes_from_a_file_without_second_order_fields_keep_their_sets(runs, tmp_path):
    gluons = {"observables": [{"kind": "gluons", "every": 20}]}
    run(job(tmp_path / "first", gluons | {"evolution.steps": 20}), quiet=True)
    state = {"kind": "file", "path": tmp_path / "first" / "final.h5"}
    later = {"background": state, "fluctuations": state, "evolution.steps": 20}
    run(job(tmp_path / "second", later | gluons), quiet=True)
    found, whole = (read_run(each).observables["gluons"] for each in (tmp_path / "second", runs[0]))
    assert found["mode_multiplicity"][-1] == pytest.approx(whole["mode_multiplicity"][-1], rel=1e-6)
    for changes, cause in ({}, "must begin with the modes"), ({"lattice.precision": "single"}, "double"):
        with pytest.raises(InputError, match=cause):
            run(job(tmp_path / "refused", later | changes), quiet=True)


def test_a_run_from_one_batch_is_marked_as_a_part(tmp_path, capsys):
    run(job(tmp_path / "first", {"evolution.steps": 20, "evolution.batch": 5}), quiet=True)
    state = {"kind": "file", "path": min(tmp_path.glob("first/*/final.h5"))}
    run(job(tmp_path / "second", {"background": state, "fluctuations": state, "evolution.steps": 4}))
    assert "holds one batch" in capsys.readouterr().err
    assert main(["info", str(tmp_path / "second")]) == 0
    assert "only the batch of the modes 0 to 4" in "".join(capsys.readouterr())


def test_a_scan_over_the_samples_is_loaded_with_errors_where_there_are_several(tmp_path):
    run(
        job(tmp_path, {"evolution.steps": 12, "scan": {"fluctuations.samples": [1, 3]}} | ONE_LOOP),
        quiet=True,
    )
    errors = load_results(tmp_path)["one_loop"][f"{P_L}_error"].isel(time=-1)
    assert np.isfinite(errors).all("set").values.tolist() == [False, True]


def test_single_modes_emit_the_gluons_of_double_ones(tmp_path):
    found = []
    for precision in "double", "single":
        changes = {"fluctuations.nu": [0.05], "fluctuations.precision": precision, "evolution.a_eta": 0.01}
        changes |= {"evolution.steps": 240, "observables": [{"kind": "gluons", "every": 240}]}
        run(job(tmp_path / precision, changes), quiet=True)
        found.append(read_run(tmp_path / precision).observables["gluons"]["mode_multiplicity"][-1])
    assert found[1] == pytest.approx(found[0], rel=1e-3)


def test_a_script_goes_on_after_setting_a_field(tmp_path):
    simulation = job(tmp_path, {"fluctuations.start_time": 0.01}).simulation()
    simulation.step(0.001, 12)
    simulation.set("E", simulation.get("E"))
    simulation.step(0.001, 1)
    assert simulation.state.second_order
