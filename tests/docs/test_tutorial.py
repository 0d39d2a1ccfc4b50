"""The tutorials and the worked script, as a new user runs them: in new processes, in an empty directory."""

import numpy as np
import pytest

from hpclat import load_results
from tests.support.launching import launch, launch_python
from tests.support.manual import DOCS, snippets
from tests.support.runs import assert_same_results


@pytest.mark.parametrize("page", sorted(DOCS.glob("tutorial*.md")), ids=lambda page: page.stem)
def test_a_tutorial_runs_and_prints_what_it_says(page, tmp_path):
    printed = ""
    for language, code in snippets(page, "sh", "python", "text"):
        if language == "text":
            assert not [line for line in code.splitlines() if line not in printed], printed
            continue
        shell = {"program": ["bash", "-eu"]} if language == "sh" else {}
        result = (launch if shell else launch_python)("-c", code, cwd=tmp_path, **shell)
        assert result.returncode == 0, result.stderr
        assert "warn" in page.read_text(encoding="utf-8") or not result.stderr
        printed = result.stdout


def test_the_worked_script_gives_the_same_on_any_ranks_and_resumes(tmp_path):
    def script(directory, steps, ranks):
        settings = f"output.directory={directory}", f"evolution.steps={steps}"
        result = launch_python(DOCS / "own_start_and_observable.py", *settings, ranks=ranks, cwd=tmp_path)
        assert (result.returncode, result.stderr) == (0, "")

    script("one", 50, ranks=None)
    script("many", 30, ranks=3)
    script("many", 50, ranks=2)
    assert_same_results(tmp_path / "one", tmp_path / "many")

    results = load_results(tmp_path / "many")
    profile = results["energy"]
    total = results["pressure"].energy_density.sel(time=profile.time[-1])
    np.testing.assert_allclose(profile.profile[-1].mean("z"), total, rtol=1e-12)
