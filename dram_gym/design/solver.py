"""Many small linear programs of one form, solved together."""

import numpy as np

from dram_gym.support.arrays import Floats

# A call to HiGHS costs milliseconds however small the program, and more than linear time in its
# size, so programs go in block-diagonal groups of about this many coefficients.
_GROUP_SIZE = 4000
_LARGEST_SOLUTION = 1e8
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def least_largest(rows: Floats, bounds: Floats, tolerance: float) -> Floats:
    """For each program, the x with rows @ x >= bounds whose largest |entry| is least.

    Args:
        rows: [..., m, n] coefficients of size about 1.
        bounds: [..., m] of size about 1, at least one of them positive.
        tolerance: by how much a constraint may be missed when the solution is rechecked.

    Returns:
        [..., n] solutions; NaN where a program is infeasible or too ill-conditioned.
    """
    *batch, m, n = rows.shape
    bounds = np.broadcast_to(bounds, (*batch, m)).reshape(-1, m)
    rows = rows.reshape(-1, m, n)
    size = max(1, _GROUP_SIZE // (m * n))
    solutions = np.empty((len(rows), n))
    for start in range(0, len(rows), size):
        group = slice(start, start + size)
        solutions[group] = _solve(rows[group], bounds[group])
    slack = np.einsum("kmn,kn->km", rows, solutions) - bounds
    solutions[~(slack >= -tolerance).all(-1)] = np.nan
    return solutions.reshape(*batch, n)


def _solve(rows: Floats, bounds: Floats) -> Floats:
    """Maximise t subject to rows @ u >= t * bounds and |u| <= 1; then x = u / t.

    This form is always feasible, so one impossible program cannot spoil its group.
    """
    from scipy import sparse  # Here, so that a process which only steps starts sooner.
    from scipy.optimize import linprog

    count, m, n = rows.shape
    blocks = np.concatenate([-rows, bounds[:, :, None]], axis=-1)
    result = linprog(
        np.tile([0.0] * n + [-1.0], count),
        A_ub=sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1))),
        b_ub=np.zeros(count * m),
        bounds=np.tile([(-1, 1)] * n + [(0, np.inf)], (count, 1)),
        options=_OPTIONS,
    )
    if not result.success:
        if count == 1:
            return np.full((1, n), np.nan)
        return np.concatenate([_solve(rows[[k]], bounds[[k]]) for k in range(count)])
    unit, scale = np.split(result.x.reshape(count, n + 1), [n], axis=1)
    return unit / np.where(scale > 1 / _LARGEST_SOLUTION, scale, np.nan)
