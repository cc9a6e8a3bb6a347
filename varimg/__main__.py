"""`python -m varimg`."""

from varimg.cli import script

if __name__ == "__main__":
    script()
