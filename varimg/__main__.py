"""`python -m varimg`."""

import sys

from varimg.cli import main

if __name__ == "__main__":
    sys.exit(main())
