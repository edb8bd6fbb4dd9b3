import sys

from ulna.cli import main

sys.exit(main())
