"""`python tests/within.py SECONDS COMMAND...` runs a command, and ends it and its descendants when late."""

import contextlib
import subprocess
import sys

import psutil

TIMED_OUT = 124  # as GNU timeout has it


def end(process):
    # Launchers put their ranks in process groups of their own, so follow parents and children instead.
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    for ask in (psutil.Process.terminate, psutil.Process.kill):
        for member in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                ask(member)
        _, family = psutil.wait_procs(family, timeout=15)


def main(seconds, *command):
    with subprocess.Popen(command) as process:
        try:
            status = process.wait(float(seconds))
        except subprocess.TimeoutExpired:
            print(f"Timed out after {seconds} s: {' '.join(command)}", file=sys.stderr, flush=True)
            end(process)
            return TIMED_OUT
        except KeyboardInterrupt:
            status = process.wait()  # The terminal has interrupted the command as well.
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
