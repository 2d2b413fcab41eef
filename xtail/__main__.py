"""``python -m xtail`` runs the command."""

import sys

from xtail.cli import main

if __name__ == "__main__":
    sys.exit(main())
