"""The distance between two fields of fibres, particle by particle, fused with its gradient.

The fibres at a point are held as their fourth moments Σ r d⊗d⊗d⊗d, which are the even harmonics up
to order 4 in another basis. The 15 moments come in five groups of three (and an unused lane):

    x⁴ y⁴ z⁴    x²y² y²z² z²x²    x³y y³z z³x    xy³ yz³ zx³    xyz² x²yz xy²z
"""

import math

import numpy as np

from varimg import threads
from varimg.grid import Array
from varimg.kernels.device import array_module, on_gpu

_BLOCK = 2048  # particles that a thread takes at a time


def fibre_cost(
    fields: Array, to_index: Array, points: Array, lobes: Array, jets: Array, powers: Array
) -> float:
    """Σ w ‖Σₖ rₖ δ(J uₖ / |J uₖ|) − M(y)‖², under γ(c) = `powers` · (1, c², c⁴).

    `fields` (5, X, Y, Z, 4) are the moments M, and `to_index` (4, 4) takes y to their nodes.
    `lobes` (N, K, 4) holds each particle's (u, r), and the points' fourth lane is w.
    """
    from varimg.kernels.cpu.fibres import fibre_cost as loop

    frame = np.ascontiguousarray(to_index.T, np.float32)
    arguments = fields, frame, points, lobes, powers.astype(np.float32), jets
    if array_module(jets) is not np:
        return on_gpu("fibre_cost", *arguments)
    parts = threads.blocks(len(jets), _BLOCK)
    return math.fsum(threads.each(lambda part: loop(*arguments, part.start, part.stop), parts))
