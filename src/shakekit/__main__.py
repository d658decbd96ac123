"""`python -m shakekit` is the `shakekit` command."""

import sys

from shakekit.cli.main import console

if __name__ == "__main__":
    sys.exit(console())
