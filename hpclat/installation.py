"""Where the parts of this installation are. Imports nothing of ours, so it works when `halo` does not."""

import importlib.util
import shutil
import sysconfig
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent


def shipped(name: str) -> Path:
    """The folder "jobs" or "slurm": inside the package in a wheel, and beside it in a checkout."""
    installed = PACKAGE / name
    return installed if installed.is_dir() else PACKAGE.parent / name


def executable() -> str:
    """The `hpclat` command of this environment, for scripts that run where it is not activated."""
    beside = shutil.which("hpclat", path=sysconfig.get_path("scripts"))
    return beside or shutil.which("hpclat") or "hpclat"


def require_own_halo() -> None:
    """Raise ImportError when `import halo` would not give our package. Runs none of the other's code."""
    found = importlib.util.find_spec("halo")
    if found is None:
        raise ImportError("the package `halo`, a part of hpclat, is missing. Install hpclat again")
    folder = Path(next(iter(found.submodule_search_locations or [found.origin or ""])))
    if not all((folder / name).is_file() for name in ("launch.py", "world.py")):
        raise ImportError(
            f"another package called `halo` is in the way of hpclat's own, at {folder}. If it is your "
            "file or folder, rename it or take it off PYTHONPATH. If it is PyPI's terminal spinner, run "
            "`pip uninstall halo` and install hpclat again, or give hpclat an environment of its own"
        )
