"""Least squares for kernels, which may not allocate, on sums that are kept as singles."""

import math

from monitor.core.arrays import Floats, Singles
from monitor.core.kernels import kernel
from monitor.forecast import tuning


@kernel
def solve_normal_equations(matrix: Floats, vector: Floats, size: int) -> None:
    """Solve in place by Cholesky, from the lower triangle. Dependent columns get zero."""
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for inner in range(column):
                rest -= matrix[row, inner] * matrix[column, inner]
            if column < row:
                matrix[row, column] = rest * matrix[column, column]
            else:  # the diagonal holds reciprocals
                independent = rest > tuning.DEPENDENT * matrix[row, row] and rest > 1e-280
                matrix[row, row] = 1.0 / math.sqrt(rest) if independent else 0.0
        for column in range(row):
            vector[row] -= matrix[row, column] * vector[column]
        vector[row] *= matrix[row, row]
    for row in range(size - 1, -1, -1):
        for later in range(row + 1, size):
            vector[row] -= matrix[later, row] * vector[later]
        vector[row] *= matrix[row, row]


@kernel
def fit_unit(sums: Singles, unit: float, size: float) -> float:
    """The unit for sums that a sample of this size will join. Converts them if that is new."""
    if unit and (size == 0 or unit / tuning.UNIT_RANGE < size < unit * tuning.UNIT_RANGE):
        return unit
    largest = 0.0
    for index in range(sums.size):
        largest = max(largest, abs(float(sums.flat[index])))
    fitted = max(size, unit * math.sqrt(largest), tuning.LEAST_UNIT)
    for index in range(sums.size if largest else 0):
        sums.flat[index] *= (unit / fitted) ** 2
    return fitted
