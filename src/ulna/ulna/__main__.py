"""Runs the `ulna` command, for `python -m ulna`."""

import sys

from ulna.cli import main

sys.exit(main())
