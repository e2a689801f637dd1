"""The k-means detector: how far a window is from the nearest usual shape."""

import numpy as np
from threadpoolctl import threadpool_limits

from monitor.core.arrays import Floats
from monitor.core.kernels import compiled
from monitor.core.threads import one_blas_thread


def fit_centres(windows: Floats, clusters: int, seed: int) -> Floats:
    """The centres of at most `clusters` clusters, a row each."""
    from sklearn.cluster import KMeans

    distinct = np.unique(windows.round(4), axis=0)
    if len(distinct) <= clusters:
        return distinct
    # The import may have loaded another BLAS. OpenMP's limit is this thread's alone.
    with one_blas_thread(), threadpool_limits(1, "openmp"):
        means = KMeans(clusters, n_init=1, random_state=seed).fit(windows)
    # Rounding keeps the last bits, in which processors differ, out of the model.
    return np.asarray(means.cluster_centers_, np.float32).astype(np.float64)


@compiled
def nearest(shapes: Floats, window: Floats) -> tuple[int, float]:
    """The row of `shapes` closest to the window, and its root-mean-square distance."""
    best, least = -1, np.inf
    for row in range(len(shapes)):
        total = 0.0
        for point in range(len(window)):
            total += (shapes[row, point] - window[point]) ** 2
            if total >= least:
                break
        if total < least:
            best, least = row, total
    return best, np.sqrt(least / len(window))
