"""`python -m hpclat` is the same as `hpclat`."""

import sys

from hpclat.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
