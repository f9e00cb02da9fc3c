"""`python -m symq` is the `symq` command."""

import sys

from symq.cli.main import run

sys.exit(run())
