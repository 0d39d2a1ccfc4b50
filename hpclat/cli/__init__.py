"""The command line: one module for each command."""

import os
import sys

from hpclat.installation import require_own_halo

# In the order of `hpclat --help`.
COMMANDS = (
    "init",
    "reference",
    "check",
    "events",
    "run",
    "info",
    "plot",
    "export",
    "nuclei",
    "average",
    "extrapolate",
    "slurm",
    "bench",
    "scaling",
    "paper",
)

# Left alone, BLAS starts a thread for every core of the node in every rank, as soon as NumPy is imported.
for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_name, "1")

# This runs before any command can import `halo`.
try:
    require_own_halo()
except ImportError as error:
    print(f"hpclat: error: {error}", file=sys.stderr)
    sys.exit(2)
