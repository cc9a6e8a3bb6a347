#!/usr/bin/env python3
"""`varimg pipeline multimodal`, which runs varimg.pipelines.multimodal_workflow."""

import sys

from varimg.cli import main

if __name__ == "__main__":
    sys.argv[1:1] = ["pipeline", "multimodal"]
    sys.exit(main())
