#!/usr/bin/env python3
"""`varimg pipeline diffusion`, which runs varimg.pipelines.diffusion_workflow."""

import sys

from varimg.cli import main

if __name__ == "__main__":
    sys.argv[1:1] = ["pipeline", "diffusion"]
    sys.exit(main())
