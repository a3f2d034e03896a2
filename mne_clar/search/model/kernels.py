"""The loops over all locations that a scan needs.

They allocate nothing, because numba compiles that much faster.
"""

import numpy as np

from ..._utils.jit import kernel
from ..._utils.types import Array


@kernel
def weighted_grams(rows: Array, weights: Array, grams: Array, product: Array) -> None:
    """Fill the lower half of each unit's Gram matrix, under each row of weights.

    ``product``, of the length of a row, is room to work in.
    """
    for unit in range(len(rows)):
        for a in range(rows.shape[1]):
            for b in range(a + 1):
                for i in range(len(product)):
                    product[i] = rows[unit, a, i] * rows[unit, b, i]
                for t in range(len(weights)):
                    total = np.float32(0)
                    for i in range(len(product)):
                        total += weights[t, i] * product[i]
                    grams[unit, a * (a + 1) // 2 + b, t] = total


@kernel
def update_quadratics(
    grams: Array, products: Array, explained: Array, determinants: Array, room: Array
) -> None:
    """Fill what each unit takes off yᵀC⁻¹y, and the factor that it puts on det C.

    ``products`` holds each column's products with C⁻¹y, then with a basis of what is
    held: shape (n_units, n_columns, 1 + n_held, n_topographies). Those are the
    innermost loop, so that their small LDLᵀ decompositions run side by side.
    ``room`` to work in has the shape (3, max(n_columns, 3), n_columns, n_topographies).
    """
    _, size, width, count = products.shape
    scaled, lower = room[0], room[1]
    solved, inverse, value = room[2, 0], room[2, 1], room[2, 2, 0]
    for unit in range(len(grams)):
        for a in range(size):
            for t in range(count):
                solved[a, t] = products[unit, a, 0, t]
            for b in range(a + 1):
                for t in range(count):
                    value[t] = grams[unit, a * (a + 1) // 2 + b, t]
                for k in range(1, width):
                    for t in range(count):
                        value[t] -= products[unit, a, k, t] * products[unit, b, k, t]
                for k in range(b):
                    for t in range(count):
                        value[t] -= scaled[a, k, t] * lower[b, k, t]
                if b < a:
                    for t in range(count):
                        scaled[a, b, t] = value[t]
                        lower[a, b, t] = value[t] * inverse[b, t]
                        solved[a, t] -= lower[a, b, t] * solved[b, t]
            for t in range(count):
                pivot = 1 + max(value[t], 0.0)  # rounding may take it below zero
                inverse[a, t] = 1 / pivot
                explained[unit, t] += solved[a, t] ** 2 * inverse[a, t]
                determinants[unit, t] *= pivot
