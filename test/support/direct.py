"""The Dirichlet problem as a sparse matrix, solved by scipy: the solver's independent reference."""

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import splu


def matrix(free, absorption=0.0):
    """-spacing² Δ on the free cells, in the order of `array[free]`."""
    count = int(free.sum())
    number = np.full(free.shape, -1, np.int32)
    number[free] = np.arange(count)
    diagonal = np.broadcast_to(2.0 * free.ndim + np.asarray(absorption, float), free.shape)
    result = sparse.diags(diagonal[free])
    for axis in range(free.ndim):
        lines = np.moveaxis(number, axis, 0)
        linked = (lines[1:] >= 0) & (lines[:-1] >= 0)
        pairs = (lines[1:][linked], lines[:-1][linked])
        links = sparse.coo_matrix((np.ones(len(pairs[0])), pairs), (count, count))
        result = result - links - links.T
    return result.tocsr()


def factorise(system):
    return splu(system.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})


def direct_solve(free, forcing, spacing, boundary=0.0, absorption=0.0):
    values = np.where(free, 0.0, np.asarray(boundary, float))
    if free.any():
        cross = ndimage.generate_binary_structure(free.ndim, 1).astype(float)
        load = ndimage.correlate(values, cross, mode="constant")
        load -= np.asarray(forcing, float) * spacing**2
        values[free] = factorise(matrix(free, absorption)).solve(load[free])
    return values


def relative_error(values, exact):
    return np.abs(values - exact).max() / (np.abs(exact).max() or 1.0)
