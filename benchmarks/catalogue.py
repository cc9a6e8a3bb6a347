"""Every case by its name and its group, and the folder in which built cases are kept."""

import tempfile
from pathlib import Path

import body_cases
import cases
import epi_cases
import picture_cases

CACHE = Path(tempfile.gettempdir()) / "project-bench"
MAIN_GROUPS = {"first": cases.CASES, "body": body_cases.CASES, "pictures": picture_cases.CASES}
# Run only when named: other pairings and seeds, on which to confirm a gain.
GROUPS = MAIN_GROUPS | {
    "first-further": cases.FURTHER_CASES,
    "mice": cases.MICE,  # every pairing
    "body-further": body_cases.FURTHER_CASES,
    "pictures-further": picture_cases.FURTHER_CASES,
    "epi": epi_cases.CASES,  # for `varimg correct`, which only run.py runs
    "epi-further": epi_cases.FURTHER_CASES,
}
BUILDERS = {name: builder for group in GROUPS.values() for name, builder in group.items()}


def add_cache_option(parser):
    parser.add_argument("--cache", type=Path, default=CACHE, help="where built cases are kept")


def parse_cases(parser, default=tuple(MAIN_GROUPS)):
    """Parse a command line that names cases or groups. In the result, `cases` has only cases."""
    parser.add_argument("cases", nargs="*", default=default, help=", ".join(GROUPS | BUILDERS))
    add_cache_option(parser)
    arguments = parser.parse_args()
    arguments.cases = [name for word in arguments.cases for name in GROUPS.get(word, [word])]
    if unknown := [name for name in arguments.cases if name not in BUILDERS]:
        parser.error(f"no case or group is called {', '.join(unknown)}")
    return arguments


def prepare(name, cache=CACHE):
    """The case's folder and description. It is built on first use."""
    return cache / name, cases.build(cache / name, BUILDERS[name])


def input_paths(folder, case):
    return [folder / f"{role}{case['suffix']}" for role in cases.ROLES]
