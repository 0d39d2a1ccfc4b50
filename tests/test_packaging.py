"""The packaging and the tools of `make test`. tests/install.sh tries the built distributions."""

import configparser
import sys
from pathlib import Path

import psutil

from tests.support.launching import launch_python

ROOT = Path(__file__).parent.parent
WITHIN = ROOT / "tests/within.py"


def test_every_package_is_listed_for_the_wheel():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    folders = {module.parent for top in ("halo", "hpclat") for module in (ROOT / top).rglob("*.py")}
    present = {".".join(folder.relative_to(ROOT).parts) for folder in folders}
    assert set(setup["options"]["packages"].split()) == present | {"hpclat.jobs", "hpclat.slurm"}


def test_a_command_in_time_keeps_its_status():
    assert launch_python(WITHIN, 60, sys.executable, "-c", "raise SystemExit(3)").returncode == 3


def test_a_late_command_is_ended_with_its_children():
    done = launch_python(WITHIN, 1, "sh", "-c", "sleep 200 & echo $!; wait", timeout=100)
    child = int(done.stdout)
    assert done.returncode == 124
    assert not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE
