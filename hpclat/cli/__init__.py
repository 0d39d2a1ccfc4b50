"""The command line: one module for each command."""

import sys

from hpclat.installation import require_own_halo

# In the order of `hpclat --help`.
COMMANDS = ("init", "check", "run", "info", "plot", "export", "average", "slurm", "bench", "scaling", "paper")

# This runs before any command can import `halo`.
try:
    require_own_halo()
except ImportError as error:
    print(f"hpclat: error: {error}", file=sys.stderr)
    sys.exit(2)
