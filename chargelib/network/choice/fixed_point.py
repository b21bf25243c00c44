"""Anderson's acceleration of many fixed-point iterations at once."""

from collections.abc import Callable

import numpy as np

from chargelib.model.queueing import Floats

_MEMORY = 8
_FURTHEST = 5.0  # beyond the plain step, in the unit of the state


def fixed_point(
    step: Callable[[Floats], Floats], state: Floats, error: float | Floats, most_steps: int
) -> tuple[Floats, bool]:
    """Each row is its own problem. The last call of `step` is at the state returned."""
    count, size = state.shape
    moves, changes = np.empty((2, count, _MEMORY, size))
    products = np.zeros((count, _MEMORY, _MEMORY))
    usable = np.zeros((count, _MEMORY), dtype=bool)
    last_image = last_residual = state
    least = np.full(count, np.inf)
    for number in range(most_steps):
        image = step(state)
        residual = image - state
        largest = np.abs(residual).max(axis=1)
        if not np.isfinite(largest).all() or number == most_steps - 1:
            break
        if (done := largest <= error).all():
            return state, True
        proposal = image
        if number:
            slot, filled = (number - 1) % _MEMORY, min(number, _MEMORY)
            np.subtract(image, last_image, out=moves[:, slot])
            np.subtract(residual, last_residual, out=changes[:, slot])
            past = changes[:, :filled]
            new = (past @ changes[:, slot, :, None])[..., 0]
            products[:, slot, :filled] = products[:, :filled, slot] = new
            # After a setback the past misleads: forget all but the step that caused it.
            setback = largest > 3 * least
            usable[setback], usable[:, slot] = False, True
            least[setback] = np.inf
            weights = _weights(products, past @ residual[..., None], usable[:, :filled])
            correction = (weights[:, None] @ moves[:, :filled])[:, 0]
            furthest = np.maximum(np.abs(correction).max(axis=1, keepdims=True), _FURTHEST)
            proposal = image - correction * (_FURTHEST / furthest)
        least = np.minimum(least, largest)
        last_image, last_residual = image, residual
        state = np.where(done[:, None], state, proposal) if done.any() else proposal
    return state, False


def _weights(products: Floats, fits: Floats, usable: np.ndarray) -> Floats:
    """Least squares over the usable past, scaled and slightly damped."""
    filled = usable.shape[1]
    products = products[:, :filled, :filled]
    squares = np.diagonal(products, axis1=1, axis2=2)
    scales = (usable & (squares > 1e-200)) / np.sqrt(np.maximum(squares, 1e-200))
    scaled = products * scales[:, None] * scales[..., None] + 1e-10 * np.eye(filled)
    return np.linalg.solve(scaled, fits * scales[..., None])[..., 0] * scales
