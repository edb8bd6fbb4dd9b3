"""Starts ulna-calibrate from a pip install, which may lack the `hardware` extra."""

import sys

from ulna.errors import MissingExtraError
from ulna.extras import require


def main() -> int:
    """As `cli.main`, and 2 if pyserial is missing."""
    try:
        require("serial", "ulna-calibrate")
    except MissingExtraError as error:
        print(error, file=sys.stderr)
        return 2
    from ulna_hardware.calibration import cli

    return cli.main()


if __name__ == "__main__":
    sys.exit(main())
