"""Lets ``python -m bayesbass`` run the command line."""

import sys

from bayesbass.cli import main

if __name__ == "__main__":
    sys.exit(main())
