"""Longitudes and latitudes for nodes that have none, have projected ones, or share them."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

Points = NDArray[np.float64]  # one row of (x, y) for each node

# Invented positions lie in the open sea at (0, 0), where a degree is as long in both directions.
_BOX_DEGREES = 0.2
_NUDGE_DEGREES = 1e-6  # about 10 cm
_PIVOTS = 30
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
# Miles or kilometres from a local origin also fit the range of degrees, but span far more than a region.
_WIDEST_REGION_DEGREES = 10.0


def look_like_degrees(points: Points) -> bool:
    return bool(
        (np.abs(points) <= (180, 90)).all()
        and np.ptp(points, axis=0).max() <= _WIDEST_REGION_DEGREES
        and (points != np.round(points)).any()  # whole numbers are the grid of a drawing
    )


def scaled_into_box(points: Points) -> Points:
    """The same shape, in a box of about 20 km. Rows of NaN stay so."""
    halves = points / 2  # the span of two huge coordinates would overflow
    low = np.nanmin(halves, axis=0)
    return (halves - low) / (np.nanmax(halves - low) or 1.0) * _BOX_DEGREES


def node_positions(points: Points, tails: NDArray[np.int64], heads: NDArray[np.int64]) -> Points:
    """A distinct position for every node. `tails` and `heads` are the rows that each link joins."""
    size = len(points)
    neighbours = coo_array((np.ones(len(tails)), (tails, heads)), shape=(size, size)).tocsr()
    known = ~np.isnan(points[:, 0] + points[:, 1])
    if not known.any():
        # Nodes that the layout cannot tell apart are spread far enough to be seen on a map.
        return _separated(scaled_into_box(_schematic(neighbours)), _BOX_DEGREES / np.sqrt(size) / 4)
    if not known.all():
        _, _, nearest = dijkstra(
            neighbours, directed=False, indices=np.flatnonzero(known), min_only=True, return_predecessors=True
        )
        points = points[np.where(nearest >= 0, nearest, np.argmax(known))]
    return _separated(points, _NUDGE_DEGREES, movable_last=~known)


def _schematic(neighbours: csr_array) -> Points:
    """Pivot MDS: the plane that best keeps the numbers of links to a few far-apart nodes."""
    size = neighbours.shape[0]
    columns, nearest_pivot, pivot = [], np.full(size, np.inf), 0
    for _ in range(min(size, _PIVOTS)):
        steps = dijkstra(neighbours, directed=False, unweighted=True, indices=pivot)
        reached = np.isfinite(steps)
        steps[~reached] = steps[reached].max() + 1
        columns.append(steps**2)
        nearest_pivot = np.minimum(nearest_pivot, steps)
        pivot = int(nearest_pivot.argmax())
    centred = np.column_stack(columns)
    centred -= centred.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.zeros((size, 2))
    points[:, : min(size, 2)] = axes[:, :2] * np.sqrt(weights[:2])
    return points


def _separated(points: Points, step: float, movable_last: NDArray[np.bool_] | None = None) -> Points:
    """Spread coincident nodes on a spiral, because AequilibraE merges nodes that share a position."""
    points = points.copy()
    while True:
        spots = np.round(points / (step / 10))
        order = np.lexsort((spots[:, 0] if movable_last is None else movable_last, *spots.T))
        starts_group = np.r_[True, (np.diff(spots[order], axis=0) != 0).any(axis=1)]
        if starts_group.all():
            return points
        position = np.arange(len(points))
        rank = position - np.maximum.accumulate(np.where(starts_group, position, 0))
        angle = rank * _GOLDEN_ANGLE
        points[order] += step * np.sqrt(rank)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
