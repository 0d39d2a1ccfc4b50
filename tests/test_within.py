"""The time-out of `make test`."""

import sys
from pathlib import Path

import psutil

from tests.support.launching import launch_python

WITHIN = Path(__file__).with_name("within.py")


def test_a_command_in_time_keeps_its_status():
    assert launch_python(WITHIN, 60, sys.executable, "-c", "raise SystemExit(3)").returncode == 3


def test_a_late_command_is_ended_with_its_children():
    done = launch_python(WITHIN, 1, "sh", "-c", "sleep 200 & echo $!; wait", timeout=100)
    child = int(done.stdout)
    assert done.returncode == 124
    assert not psutil.pid_exists(child) or psutil.Process(child).status() == psutil.STATUS_ZOMBIE
