"""Matrices with a row for each input and a column for each CC."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._base import Array


def find_own_rows(shares: Array) -> Array:
    """Return the row to which each column of a matrix of variance shares belongs.

    That is the diagonal, unless there are fewer CCs than inputs.
    """
    if len(shares) == shares.shape[1]:
        return np.arange(len(shares))
    return linear_sum_assignment(shares.T, maximize=True)[1]


def rank_pairs(matrix: Array) -> tuple[Array, Array]:
    """Return the rows and columns of all but the own entries, the largest first."""
    rows, columns = np.nonzero(np.arange(len(matrix))[:, None] != find_own_rows(matrix))
    ranking = np.argsort(-matrix[rows, columns], kind="stable")
    return rows[ranking], columns[ranking]
