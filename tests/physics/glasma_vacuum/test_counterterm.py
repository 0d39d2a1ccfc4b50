"""The glasma's counterterm, the noise of its samples, and the tail at large nu."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

from hpclat import Simulation, load_job, load_results, run
from hpclat.cli.main import main
from hpclat.physics.glasma_vacuum import counterterm, fluctuations
from hpclat.physics.glasma_vacuum.fluctuations import GlasmaVacuum
from hpclat.physics.glasma_vacuum.scattering import Polarisations
from hpclat.state.fields.arguments import Sums
from hpclat.state.sets import Sets
from hpclat.theory import second_order
from tests.support.vacuum_modes import MV, SCALARS, evolve, from_lines, one_nucleus, started

GENERATORS = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2


def smooth(folder, n, samples, **options):
    """The same nuclei on n^2 sites."""
    X, Y = np.meshgrid(*[2 * np.pi * np.arange(n) / n] * 2, indexing="ij")
    angles = [np.sin(X), np.cos(Y), np.sin(X + Y)], [np.cos(X - Y), np.cos(X), np.sin(Y)]
    lines = (expm(1j * np.einsum("axy,aij->xyij", each, GENERATORS)) for each in angles)
    background = from_lines(folder / f"{n}.h5", *lines)
    return started(background, n / 1000, samples, 2, (n, n, 1), a_eta=0.002, second_order=True, **options)


def shares(simulation, name):
    """Over (2 pi / n)^4."""
    return (
        simulation.measure("one_loop")[f"{name}_shares"][0]
        * (simulation.state.lattice.shape[0] / 2 / np.pi) ** 4
    )


def test_the_rule_integrates_over_the_zone():
    squares, weights = counterterm.zone()
    line = 4 * np.sin(np.pi * np.arange(400) / 400) ** 2
    assert weights @ squares**-0.5 == pytest.approx(0.642882, abs=5e-7)
    assert weights @ (squares + 0.01) ** -1.5 == pytest.approx(np.mean((line + line[:, None] + 0.01) ** -1.5))


def test_the_vacuum_of_the_leapfrog_is_the_known_one():
    x = np.array([0.0, 0.3, 2.0])
    root = np.sqrt(1 - x / 4)
    expected = 1 / root, x / 8 / root**3, (root + 1 / root) / 2, x**2 / 64 / root**3
    np.testing.assert_allclose(counterterm.step_vacuum("leapfrog", x), expected, atol=1e-15)


def test_the_complete_set_has_the_values_of_an_independent_calculation(tmp_path):
    """That took the counterterm's effect in plain NumPy."""
    results = evolve(smooth(tmp_path, 6, "all"), 1.5, 0.03, 0.1).measure("one_loop")
    names = [f"{form}_{name}" for form in ("subtracted", "renormalised") for name in SCALARS[::2]]
    found = [results[name][0] * (6 / 2 / np.pi) ** 4 for name in names]
    np.testing.assert_allclose(found, [-0.015, 0.022, -0.010, 0.010], atol=6e-4)


def test_the_divergence_and_its_noise_cancel(tmp_path):
    """Without groups, the scatter of these shares would be 0.04."""
    simulation = evolve(smooth(tmp_path, 48, 24), 12, 0.06, 0.2)
    assert shares(simulation, "subtracted_energy_density").mean() == pytest.approx(-0.6, abs=0.02)
    for name, limit in ("energy_density", -0.016), ("longitudinal_pressure", 0.001):
        values = shares(simulation, f"renormalised_{name}")
        assert values.mean() == pytest.approx(limit, abs=0.012)
        assert values.std(ddof=1) < 0.025


def test_the_counterterm_follows_the_steps(tmp_path):
    exact = evolve(smooth(tmp_path, 48, 3, integrator="fourth_order"), 12, 0.2, 0.5)
    coarse = evolve(smooth(tmp_path, 48, 3), 12, 0.06, 0.3)
    subtracted, renormalised = (
        abs(np.mean(shares(coarse, name) - shares(exact, name)))
        for name in ("subtracted_energy_density", "renormalised_energy_density")
    )
    assert renormalised < subtracted / 10


@pytest.mark.parametrize(("colours", "samples"), [(2, 3), (2, 8), (3, 8), (3, 19), (4, 100)])
def test_each_group_of_samples_spans_the_colours(colours, samples):
    modes = GlasmaVacuum(nu=1, samples=samples).placed((4, 4, 1), colours, None)
    vectors, sets = np.array([modes._colour_vector(1, "test", k) for k in range(samples)]), modes.sets()
    np.testing.assert_allclose((vectors**2).sum(axis=1), colours**2 - 1)
    for group in sets.by_share(vectors) if samples >= 2 * (colours**2 - 1) else [vectors]:
        np.testing.assert_allclose(group.T @ group / len(group), np.eye(colours**2 - 1), atol=1e-13)


def test_the_divergence_cancels_for_three_colours():
    nuclei = {"kind": "mv", "g2mu": 0.2, "nested": True, "cutoff": 0.4}
    simulation = started(nuclei, 0.05, 8, 2, (24, 24, 1), colours=3, second_order=True)
    results = evolve(simulation, 8, 0.1, 0.2).measure("one_loop")
    assert abs(results["renormalised_energy_density"] / results["subtracted_energy_density"]) < 0.06


def test_the_renormalised_terms_follow_bjorkens_law_and_gauss_law():
    simulation = evolve(started(start=0.05, samples=1, nu=[1, 3], second_order=True), 1.5)
    rows = []
    for _ in range(3):
        simulation.step(0.001)
        rows.append(simulation.measure("one_loop"))
    tau, now = simulation.time - 0.001, simulation.state.equal_time()

    def counterterms_part(row, name):
        return row[f"renormalised_{name}"] - row[f"subtracted_{name}"]

    before, energy, after = (counterterms_part(row, "energy_density") for row in rows)
    pressure = counterterms_part(rows[1], "longitudinal_pressure")
    np.testing.assert_allclose(tau * (after - before) / 0.002, -energy - pressure, rtol=1e-3)
    sums = Sums(3, now.a2.count)
    now.lattice.launch(second_order.violations, now.U, now.E, *now.changes, now.weighed_members(), sums)
    assert (sums.totals[:, 0] < 1e-18 * sums.totals[:, 1]).all()


def test_one_nucleus_has_no_counterterm(tmp_path):
    simulation = started(one_nucleus(tmp_path / "lines.h5", "B"), 0.1, 3, second_order=True)
    results = evolve(simulation, 1, 0.2, 0.2).measure("one_loop")
    np.testing.assert_allclose([results[f"renormalised_{name}"] for name in SCALARS], 0, atol=1e-11)


class _NoNuclei:
    """At a large nu the complete set does not depend on them."""

    def __init__(self, state, *_):
        self.basis = Polarisations(state.lattice.grid)

    def scattered(self, amplitudes, reflection):
        return self.basis.field(amplitudes * reflection), self.basis.field(amplitudes)


def test_the_tail_is_that_of_a_uniform_electric_field(monkeypatch):
    """No momenta mix there, so six modes that hold them all make the complete set."""
    units = np.eye(6, dtype=complex).reshape(6, 2, 3) * math.sqrt(6)
    monkeypatch.setattr(fluctuations, "Nuclei", _NoNuclei)
    monkeypatch.setattr(
        GlasmaVacuum, "_amplitudes", lambda *given: np.tile(units[given[-1]], (32, 32, 1, 1, 1))
    )
    a_eta, start, field = 0.0005, 0.02, 0.003
    box = {"a_eta": a_eta, "start_time": start, "integrator": "fourth_order"}
    simulation = Simulation((32, 32, 1), second_order=True, **box)
    U, E = simulation.get("U"), simulation.get("E")
    U[2], E[2, ..., 2] = expm(0.5j * start**2 * a_eta * field * GENERATORS[2]), field / a_eta
    simulation.set("U", U)
    simulation.set("E", E)
    simulation.switch_on({"kind": "glasma_vacuum", "nu": 4, "samples": 6})
    results = evolve(simulation, 8, 0.2, 0.5).measure("one_loop")
    for name in SCALARS:
        assert results[f"renormalised_{name}"] == pytest.approx(results[f"tail_{name}"], rel=0.03)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("driven", [True, False])
def test_info_leads_with_the_best_form_and_marks_what_has_no_limit(driven, tmp_path, capsys, monkeypatch):
    """Modes that are not driven are those of older versions."""
    tables = {
        "lattice": {"shape": [4, 3, 1]},
        "evolution": {"geometry": "bjorken", "start_time": 0.1, "dt": 0.005, "steps": 6},
        "background": MV,
        "fluctuations": {"kind": "glasma_vacuum", "nu": [0.5, 1, 4], "samples": 2},
        "observables": [{"kind": "one_loop", "nu_window": [1, 2]}],
        "output": {"directory": tmp_path, "measure_every": 3},
    }
    with monkeypatch.context() as patch:
        if not driven:
            patch.setattr(GlasmaVacuum, "sets", lambda self: Sets.sampled(2, 3))
        run(load_job(tables), quiet=True)
    run(load_job(tables, {"evolution.steps": 12}), resume=True, quiet=True)
    capsys.readouterr()
    assert main(["info", str(tmp_path)]) == 0
    printed = "".join(capsys.readouterr())
    marked = ["no limit" in line for line in printed.splitlines() if line.strip().startswith("nu = ")]
    assert marked == [True, not driven, not driven]
    assert ("without the counterterm" in printed) is not driven
    assert f"{'renormalised' if driven else 'subtracted'} one-loop corrections" in printed
    assert ("noise grows as 1/a" in printed) is driven
    if driven:
        results = load_results(tmp_path)["one_loop"]
        whole, running = (
            results["fits"][f"renormalised_energy_density_{end}"] for end in ("integral", "running")
        )
        tail = results["tail_energy_density"].values
        np.testing.assert_allclose(whole - running, tail[:, 1] * math.log(2) / math.pi)
        assert (tail[:, 1] < 0).all()
