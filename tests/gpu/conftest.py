from types import SimpleNamespace

import pytest

from tests.support.cuda.stand_in import installed, make_cupy
from varimg.kernels.cuda import driver


@pytest.fixture
def stand_in():
    with installed(make_cupy()) as cupy:
        yield cupy


@pytest.fixture(params=["emulated", pytest.param("real", marks=pytest.mark.gpu)])
def gpu(request):
    """A `device` and its `cupy`. The emulated one is not the first, where every thread starts."""
    if request.param == "real":
        return SimpleNamespace(cupy=driver.load_cupy(), device="cuda:0")
    return SimpleNamespace(cupy=request.getfixturevalue("stand_in"), device="cuda:1")
