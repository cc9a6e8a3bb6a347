"""The momenta of particles that give them a velocity which was found in another way."""

import numpy as np

from varimg.grid import Array
from varimg.shooting.hamiltonian import Hamiltonian
from varimg.shooting.transport import across, generator, times

# Of a particle's effect on itself. Without it, neighbours would take vast and opposite momenta for
# the last percent of the velocity, and their geodesic would soon go another way.
RIDGE = 0.1
TOLERANCE, MOST_ITERATIONS = 1e-3, 200


def projected(
    hamiltonian: Hamiltonian, x: Array, u: Array, v: Array, dv: Array, *, stretches: bool
) -> Array:
    """The state (4, N, n) whose velocity is nearest, in the kernel's norm, to a given one.

    That has the value `v` (N, n) and the derivative `dv` (N, n, n) at the positions `x`. Unless the
    action `stretches` the unit vectors `u`, their momenta are orthogonal to them.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    # In these units, a lone particle has the velocity of its momenta.
    widths = hamiltonian.widths
    units = np.array([len(widths), sum(2 / width**2 for width in widths)])[:, None, None] ** -0.5

    def allowed(pair: Array) -> Array:
        p, q = units * pair.reshape(2, *x.shape)
        return np.stack([p, q if stretches else across(q, u)])

    def gram(momenta: Array) -> Array:
        rate = hamiltonian.slope(np.stack([x, u, *allowed(momenta)])).rate[:2]
        return allowed(rate).ravel() + RIDGE * momenta

    wanted = allowed(np.stack([v, times(generator(dv, hamiltonian.transport), u)])).ravel()
    system = LinearOperator((wanted.size,) * 2, gram, dtype=wanted.dtype)
    momenta, _ = cg(system, wanted, rtol=TOLERANCE, maxiter=MOST_ITERATIONS)
    return np.stack([x, u, *allowed(momenta)])
