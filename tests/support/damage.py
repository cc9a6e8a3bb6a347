"""Damage for parsers to survive."""

import warnings
from contextlib import contextmanager

from hypothesis import strategies as st

from varimg import InputError, VarimgWarning

# (where, as a share of the first `span` bytes; the new byte), and the share of the file to keep
DAMAGE = st.tuples(
    st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 255)), max_size=4),
    st.sampled_from([1, 1, 1, 0.9, 0.5, 0.1]),
)


def damaged(content, damage, span=None):
    changes, kept = damage
    content = bytearray(content)
    for where, byte in changes:
        content[where % min(span or len(content), len(content))] = byte
    return bytes(content[: int(kept * len(content))])


@contextmanager
def read_or_refused(path):
    """The block may only end well, or with one line that names the file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", VarimgWarning)
        try:
            yield
        except InputError as error:
            assert path.stem in str(error) and "\n" not in str(error)
