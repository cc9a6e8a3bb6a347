#!/usr/bin/env python3
"""`varimg pipeline pairs`, which runs varimg.pipelines.pairs_workflow."""

import sys

from varimg.cli import main

if __name__ == "__main__":
    sys.argv[1:1] = ["pipeline", "pairs"]
    sys.exit(main())
