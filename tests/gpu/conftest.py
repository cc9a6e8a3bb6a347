from types import SimpleNamespace

import pytest

from tests.support.cuda.stand_in import installed, make_cupy
from varimg.kernels.cuda import driver


@pytest.fixture
def stand_in():
    with installed(make_cupy()) as cupy:
        yield cupy


def pytest_generate_tests(metafunc):
    """A real device is used where there is a driver, and `-m gpu` insists on one."""
    if "gpu" in metafunc.fixturenames:
        real = driver.has_driver() or metafunc.config.option.markexpr == "gpu"
        kinds = ["emulated", *[pytest.param("real", marks=pytest.mark.gpu)] * real]
        metafunc.parametrize("gpu", kinds, indirect=True)


@pytest.fixture
def gpu(request):
    """A `device` and its `cupy`. The emulated one is not the first, where every thread starts."""
    if request.param == "real":
        return SimpleNamespace(cupy=driver.load_cupy(), device="cuda:0")
    return SimpleNamespace(cupy=request.getfixturevalue("stand_in"), device="cuda:1")
