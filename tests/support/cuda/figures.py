"""The manual's figures: `python -m tests.support.cuda.figures [FIXED MOVING]`.

Without images it prints the kernels' registers. With them it registers them on the stand-in, and
prints the most device memory that the arrays held at once.
"""

import sys

import varimg
from tests.support.cuda import nvrtc
from tests.support.cuda.stand_in import installed, make_cupy
from varimg.kernels.cuda import source


def print_registers():
    for file, real in source.variants():
        found = [nvrtc.resources(file, real, number) for number in nvrtc.ARCHITECTURES]
        for name in reversed(found[0]):
            registers, spilled = zip(*(table[name] for table in found), strict=True)
            cells = f"`{name}`{', float64' * (real == 'double')}", *registers, sum(spilled)
            print("|", " | ".join(map(str, cells)), "|")


def print_memory(fixed, moving):
    with installed(make_cupy()) as cupy:
        result = varimg.register(fixed, moving, device="cuda")
        print(f"registering: {cupy.ledger.peak / 1e6:.0f} MB")
        cupy.ledger.peak = 0
        result.transform.warp_image(moving, device="cuda")
        print(f"warping: {cupy.ledger.peak / 1e6:.0f} MB")
    points = result.transform._fixed_grid.points()[::4, ::4, ::4]
    on_cpu = varimg.register(fixed, moving, device="cpu").transform.fixed_to_moving(points)
    apart = ((result.transform.fixed_to_moving(points) - on_cpu) ** 2).sum(axis=-1) ** 0.5
    print(f"from the CPU's map: {apart.mean():.3f} mm on average")


if __name__ == "__main__":
    print_memory(*sys.argv[1:]) if sys.argv[1:] else print_registers()
