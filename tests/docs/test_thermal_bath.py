"""The manual's bath reaches the temperature that it is given."""

import runpy
import sys

import numpy as np
import pytest

import hpclat
from hpclat.plan import registry
from tests.support.manual import DOCS


def test_it_reaches_the_plaquette_of_the_thermal_background(tmp_path, monkeypatch, capsys):
    known = {family: dict(registry._registered[family]) for family in registry.kinds()}
    monkeypatch.setattr(registry, "_registered", known)
    small = ["lattice.shape=4", "evolution.end_time=120", "output.measure_every=20", "forces.0.temperature=1"]
    monkeypatch.setattr(sys, "argv", ["", *small, f"output.directory={tmp_path}"])
    runpy.run_path(str(DOCS / "thermal_bath.py"), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    (bath, thermal), errors = np.array([line.split()[-3::2] for line in lines], float).T
    assert bath == pytest.approx(thermal, abs=3 * np.hypot(*errors))
    assert np.hypot(*errors) < 0.02 * thermal
    results = hpclat.load_results(tmp_path)
    assert results["standard"].gauss_background.max() < 1e-24
    assert results["lyapunov/fits"].rate[0] > 0.1
