"""Every shipped job runs at a reduced size, and can be summarised and drawn."""

import numpy as np
import pytest

from hpclat.cli.main import main
from hpclat.results.scan import runs_in
from tests.support.manual import PAGES, ROOT

JOBS = sorted((ROOT / "jobs").glob("*.toml"))
SMALL = "lattice.shape=8 evolution.steps=40"
# For each job: what shrinks it, and the figure that it is there for.
REDUCED = {
    "anisotropic": ("lattice.shape=[6,6,20] evolution.steps=150", "growth"),
    "cascade": (f"{SMALL} observables.0.every=5 observables.1.every=10", "occupation"),
    "coherent-field": ("lattice.shape=4 units.box_fm=0.4 evolution.end_time=1", "classical-statistical"),
    "standing-wave": (
        "lattice.shape=4 units.box_fm=0.4 evolution.end_time=1 scan.seed=[1,2] fluctuations.samples=2",
        "renormalised",
    ),
    "full-runs": (
        "lattice.shape=4 evolution.end_time=2 seed=1 scan.operations.0.amplitude=[0,0.1,-0.1] "
        'scan.observables.1.kind=["one_loop","modes","modes"]',
        "full-runs",
    ),
    "cascade-fluctuations": (
        f"{SMALL} seed=1 fluctuations.start_time=0 observables.0.every=2 observables.1.every=2 "
        "observables.1.start_time=0 fluctuations.momenta=[1] observables.1.momenta=[1]",
        "statistical",
    ),
    "fluctuation-dissipation": (
        f"{SMALL} scan.seed=[1,2] background.refreshes=2 fluctuations.repeats=1 fluctuations.momenta=[1]",
        "statistical",
    ),
    "glasma-broadening": (
        "lattice.shape=[16,16,1] seed=1 units.box_fm=0.19 evolution.end_time=2",
        "light_parton",
    ),
    "glasma-continuum": ("scan.lattice.shape=[[12,12,1],[16,16,1]] seed=1 units.box_fm=1", "pressure"),
    "glasma-gluons": ("lattice.shape=[16,16,1] background.g2mu=1 scan.seed=[1,2]", "liberation"),
    "glasma-instability": (
        "lattice.shape=[6,6,1] evolution.end_time=6 observables.0.fit_from=2 seed=1 lattice.precision=double",
        "growth",
    ),
    "glasma-jimwlk": ("lattice.shape=[16,16,1] scan.seed=[1,2] background.jimwlk.rapidity=1", "dipole"),
    "glasma-one-loop": ("seed=1 lattice.shape=[4,3,1] evolution.steps=15", "one_loop_by_nu"),
    "glasma-pressure": ("lattice.shape=[16,16,1] units.box_fm=0.19 evolution.end_time=2", "pressure"),
    "lead-lead": (
        "lattice.shape=[32,32,1] units.box_fm=12 output.export_cells=20 background.sheets=2 "
        "background.nucleus_a=O background.nucleus_b=p "
        "background.impact_parameter_fm=0 background.mass_gev=1",
        "flow",
    ),
    "nielsen-olesen": ("lattice.shape=[4,4,20] evolution.steps=120", "growth"),
    "oxygen-oxygen": (
        "lattice.shape=[40,40,1] scan.seed=[1,2] background.sheets=2 evolution.end_time=0.5",
        "gluons",
    ),
    "plasmon": (f"{SMALL} observables.0.start_time=2 observables.0.every=2", "statistical"),
    "quickstart": (SMALL, "constraints"),
    "spectral-function": (
        f"{SMALL} fluctuations.start_time=2 observables.0.every=1 scan.seed=[1,2]",
        "response",
    ),
    "sphalerons": (f"{SMALL} background.refreshes=2 observables.0.calibrate_every=40", "topology"),
    "thermal": (
        "lattice.shape=4 evolution.steps=300 background.refreshes=2 background.temperature=0.5",
        "lyapunov",
    ),
    "vacuum-response": (SMALL, "dispersion"),
    "weak-gluons": (SMALL, "occupation"),
}


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.stem)
def test_a_job_runs_keeps_gausss_law_and_gives_its_figure(job, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings, figure = REDUCED[job.stem]
    directory = tmp_path / "runs" / job.stem
    assert main(["check", str(job)]) == 0
    assert main(["run", str(job), *(f"--set={each}" for each in settings.split())]) == 0
    assert main(["info", str(directory)]) == main(["plot", str(directory)]) == 0
    assert (directory / "plots" / f"{figure}.png").exists()
    for run in runs_in([directory])[0]:
        limit = {"double": 1e-20, "single": 1e-8}[run.job["lattice"]["precision"]]
        assert np.max(run.standard.members("gauss/background")) < limit


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.stem)
def test_a_job_opens_with_its_command_and_its_cost_and_has_a_page(job):
    opening = job.read_text().partition("\n\n")[0]
    assert f"hpclat run {job.name}" in opening
    assert "Cost:" in opening
    assert any(f"hpclat init {job.stem}" in page.read_text(encoding="utf-8") for page in PAGES)
