"""Noise-free solutions under a uniform force along z, on the generator of `channels.py`."""

from collections.abc import Sequence

import numpy as np
from channels import Backward, Channel
from numpy.polynomial import chebyshev, legendre
from numpy.typing import ArrayLike
from scipy import linalg
from solver import Array, _gauss


def generator(backward: Backward, force: float, m: int = 0, taper: Array | float = 1) -> Array:
    """Collisions plus taper(u) × force × d/dU_z, on functions psi(l, level, u) P_l^m(cos)."""
    u, nodes, levels = backward.u, backward.nodes, backward.levels
    x = 2 * (u / backward.top) ** 2 - 1
    slopes = chebyshev.chebval(x, chebyshev.chebder(np.eye(nodes))).T
    even = (4 * u / backward.top**2)[:, None] * slopes @ backward.fit
    over_u = np.diag(1 / u)
    derivative = (even, np.diag(u) @ even @ over_u + over_u)
    gradient = backward.along_z(
        lambda l: derivative[l % 2] - l * over_u,
        lambda l: derivative[l % 2] + (l + 1) * over_u,
        m,
    ).reshape(backward.orders - m, nodes, -1, nodes)
    collisions = linalg.block_diag(*(backward.collisions(l) for l in range(m, backward.orders)))
    in_levels = np.einsum(
        "liLj,ab->laiLbj", gradient * np.reshape(taper, (-1, 1, 1)), np.eye(levels)
    )
    return collisions + force * in_levels.reshape(collisions.shape)


def relaxation(
    channels: Sequence[Channel],
    force: float,
    speed: float,
    times: ArrayLike,
    top: float,
    **grid: int,
) -> dict[str, Array]:
    """<U>, <U²> and the populations, from U = (0, 0, speed) in level 0."""
    backward = Backward(channels, top, **{"orders": 12} | grid)
    # The taper keeps the flow from leaving the grid, far from where the tracer goes.
    matrix = generator(backward, force, taper=1 - (backward.u / top) ** 24)
    shape = (backward.orders, backward.levels, backward.nodes)
    start = np.zeros(shape)
    for l in range(backward.orders):
        start[l, 0] = backward.interpolate(abs(speed), l)[0] * (-1) ** (l * (speed < 0))
    later = np.array([start.ravel() @ linalg.expm(t * matrix) for t in times]).reshape(-1, *shape)
    return {
        "mean": np.outer(later[:, 1].sum(axis=1) @ backward.u, (0, 0, 1)),
        "mean_square": later[:, 0].sum(axis=1) @ backward.u**2,
    } | ({"populations": later[:, 0].sum(axis=2)} if backward.levels > 1 else {})


def transport(
    channels: Sequence[Channel], force: float, top: float, orders: int = 16, **grid: int
) -> dict[str, float]:
    """The steady state."""
    backward = Backward(channels, top, orders, **grid)
    u, matrix = np.tile(backward.u, backward.levels), generator(backward, force)
    cos, dcos = _gauss(-1, 1, orders + 2)
    polynomials = legendre.legvander(cos, orders - 1)

    def project(values: Array) -> Array:
        """From (cos, u) to (l, u)."""
        return ((np.arange(orders) + 0.5)[:, None] * (polynomials.T * dcos) @ values).ravel()

    one = project(np.ones((len(cos), len(u))))
    bordered = linalg.lu_factor(np.block([[-matrix, one[:, None]], [one, 0]]))

    def solve(values: Array) -> tuple[Array, float]:
        """The integral over time of a function less its steady mean, and that mean."""
        answer = linalg.lu_solve(bordered, np.append(project(values), 0))
        return polynomials @ answer[:-1].reshape(orders, -1), float(answer[-1])

    u_z = cos[:, None] * u
    along, drift = solve(u_z)
    source = np.zeros((orders - 1, len(u)))
    source[0] = u
    across = np.linalg.solve(-generator(backward, force, 1), source.ravel()).reshape(source.shape)
    slopes = legendre.legval(cos, legendre.legder(np.eye(orders)))[1:].T
    return {
        "drift": drift,
        "mean_square": solve(np.ones_like(u_z) * u**2)[1],
        "diffusion_along": solve((u_z - drift) * along)[1],
        "diffusion_across": solve((1 - cos**2)[:, None] * u * (slopes @ across) / 2)[1],
    }
