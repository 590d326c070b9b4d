"""A preconditioner for Newton's system I + D^½ H D^½, from the links whose times answer most to volume.

Traffic that leaves one jam joins another, so those links hang together, and a diagonal cannot say how. Their
block of H is estimated from a sample of the pairs, and factored whole. It only guides conjugate gradients:
every product is still taken on all routes, to the same tolerance.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clogit_plugin.core.arrays import Floats, Indices, Integers, members
from clogit_plugin.core.compiled import kernel, subroutine, summing_kernel
from clogit_plugin.core.model import Model, Piece
from clogit_plugin.core.routes.flat import FlatRoutes
from clogit_plugin.core.workers import Workers

Singles = NDArray[np.float32]

_LEAST_ROUTES = 300_000  # on fewer, the products that a factor saves cost less than making it
_LEAST_DIAGONAL = 1.15
_LEAST_LINKS = 200
_LINKS_PER_CUBE_ROOT = 16  # of the routes. Factoring then costs the same number of products at any size
_MOST_LINKS = 5000
_PAIRS_PER_LINK = 4
_MOST_USES = 80
_MOST_DIAGONAL = 1e5  # single precision would lose the 1 beside more
_ROWS_AT_ONCE = 4
_ROWS_IN_PANEL = 128
_NEGLIGIBLE = 1e-12


@dataclass
class StiffLinks:
    links: Integers
    factor: Singles  # Cholesky's, in the lower triangle
    diagonal: Floats  # of these links, when the factor was made
    uses: int = 0

    @property
    def is_worn(self) -> bool:
        """Flows have moved since it was made, and the products since then have cost more than a new one."""
        return self.uses >= _MOST_USES

    def solve(self, right_side: Floats, diagonal: Floats) -> Floats:
        """Roughly. `diagonal` stands for the other links, and scales the factor to the present slopes."""
        scale = np.sqrt(self.diagonal / diagonal[self.links])
        own = right_side[self.links] * scale
        _substitute(self.factor, own)
        solution = right_side / diagonal
        solution[self.links] = own * scale
        self.uses += 1
        return solution


def factor_stiff_links(model: Model, flow: Floats, slope: Floats, diagonal: Floats) -> StiffLinks | None:
    """None where it would not pay. `diagonal` is an estimate of the system's."""
    if model.route_count < _LEAST_ROUTES:
        return None
    most = min(_MOST_LINKS, int(_LINKS_PER_CUBE_ROOT * model.route_count ** (1 / 3)))
    count = min(most, int(np.count_nonzero(diagonal > _LEAST_DIAGONAL)))
    if count < _LEAST_LINKS or not diagonal.max() < _MOST_DIAGONAL:
        return None
    links = np.sort(np.argsort(-diagonal, kind="stable")[: count - count % _ROWS_AT_ONCE])
    matrix = _sampled_block(model, flow, links, slope)
    _factor(matrix, model.workers)
    is_sound = np.isfinite(matrix.diagonal()).all()
    return StiffLinks(links, matrix, diagonal[links]) if is_sound else None


def compile_kernels() -> None:
    """No small model reaches them."""
    no_routes = FlatRoutes(np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(0, np.uint32))
    block = _new_block(np.arange(_ROWS_AT_ONCE), np.ones(_ROWS_AT_ONCE))
    _add_covariances(no_routes, np.zeros(0), np.zeros(0), block)
    _factor_columns(block.matrix, 0, _ROWS_AT_ONCE, 0)
    _substitute(block.matrix, np.ones(_ROWS_AT_ONCE))


class _Block(NamedTuple):
    """The stiff links' part of the system while it is summed."""

    matrix: Singles
    place: Integers  # by link: its row, or −1
    root_slope: Floats  # by row
    volume: Floats  # by row: of one pair, times `root_slope`. Zero between pairs
    route_rows: Indices  # room for the rows that a route uses
    pair_rows: Indices  # and for those of a pair


def _new_block(links: Integers, slope: Floats) -> _Block:
    size = len(links)
    place = np.full(len(slope), -1)
    place[links] = np.arange(size)
    route_rows, pair_rows = np.empty((2, size + 1), np.uint32)
    identity = np.eye(size, dtype=np.float32)
    return _Block(identity, place, np.sqrt(slope[links]), np.zeros(size), route_rows, pair_rows)


def _sampled_block(model: Model, flow: Floats, links: Integers, slope: Floats) -> Singles:
    block = _new_block(links, slope)
    trips_per_draw = model.total_demand / (_PAIRS_PER_LINK * len(links))

    def draw(piece: Piece) -> tuple[FlatRoutes, Floats, Floats]:
        """Pairs in proportion to their trips: their routes, the flows of those, and each pair's weight."""
        chance = np.minimum(1.0, piece.travellers.demand / trips_per_draw)
        drawn = np.flatnonzero(np.diff(np.floor(0.5 + np.cumsum(chance)), prepend=0.0))
        routes = piece.route_set.unpack(piece.part.only(drawn))
        own_flow = flow[piece.routes][members(piece.part.block.first_route, drawn)]
        return routes, own_flow, piece.users.pce * piece.travellers.theta / chance[drawn]

    for sample in model.workers.map(draw, model.pieces):
        _add_covariances(*sample, block)
    return block.matrix


@kernel
def _add_covariances(routes: FlatRoutes, flow: Floats, weight: Floats, block: _Block) -> None:
    """A pair adds θ (Σ f δ δᵀ − v vᵀ / q) to H, where δ marks a route's links and v is Σ f δ."""
    for pair in range(len(weight)):
        trips, used = 1e-300, 0
        for route in range(routes.first_route[pair], routes.first_route[pair + 1]):
            if flow[route] > 0:
                links = routes.link[routes.first_link[route] : routes.first_link[route + 1]]
                rows = block.route_rows[: _list_rows(links, block)]
                _add_square(block.matrix, rows, block.root_slope, weight[pair] * flow[route])
                trips += flow[route]
                for row in rows:
                    block.pair_rows[used] = row
                    used += block.volume[row] == 0
                    block.volume[row] += flow[route] * block.root_slope[row] + 1e-300
        _add_square(block.matrix, block.pair_rows[:used], block.volume, -weight[pair] / trips)
        for row in block.pair_rows[:used]:
            block.volume[row] = 0.0


@subroutine
def _list_rows(links: Indices, block: _Block) -> int:
    count = 0
    for link in links:
        block.route_rows[count] = block.place[link]
        count += block.place[link] >= 0
    return count


@subroutine
def _add_square(matrix: Singles, rows: Indices, value: Floats, weight: float) -> None:
    """Add weight × value valueᵀ on these rows, to the lower triangle."""
    for place, row in enumerate(rows):
        weighted = weight * value[row]
        for other in rows[: place + 1]:
            matrix[max(row, other), min(row, other)] += weighted * value[other]


def _factor(matrix: Singles, workers: Workers) -> None:
    """Cholesky's factor, in place. LAPACK's would depend on its own threads, which also compete with ours."""
    for start in range(0, len(matrix), _ROWS_IN_PANEL):
        panel = range(start, min(start + _ROWS_IN_PANEL, len(matrix)), _ROWS_AT_ONCE)
        # Left of the panel's own columns, its rows do not depend on each other.
        workers.map(partial(_factor_columns, matrix, 0, start), panel)
        for first in panel:
            _factor_columns(matrix, start, first + _ROWS_AT_ONCE, first)


@summing_kernel
def _factor_columns(matrix: Singles, start: int, end: int, first: int) -> None:
    """Of the four rows from `first`, which together read each earlier row once."""
    row_0, row_1, row_2, row_3 = matrix[first], matrix[first + 1], matrix[first + 2], matrix[first + 3]
    for column in range(start, end):
        earlier = matrix[column]
        sum_0 = sum_1 = sum_2 = sum_3 = np.float32(0.0)
        for place in range(np.uint64(column)):
            sum_0 += row_0[place] * earlier[place]
            sum_1 += row_1[place] * earlier[place]
            sum_2 += row_2[place] * earlier[place]
            sum_3 += row_3[place] * earlier[place]
        for offset, total in enumerate((sum_0, sum_1, sum_2, sum_3)):
            row = first + offset
            left = matrix[row, column] - total
            if row == column:
                matrix[row, column] = np.sqrt(max(left, 1.0))  # only rounding makes it less
            elif row > column:
                # Products of tiny values would be subnormal, which is slow.
                matrix[row, column] = left / earlier[column] if abs(left) > _NEGLIGIBLE else 0.0


@summing_kernel
def _substitute(factor: Singles, values: Floats) -> None:
    """Solve L Lᵀ x = `values`, in place."""
    for row in range(len(values)):
        entries, total = factor[row], 0.0
        for column in range(np.uint64(row)):
            total += entries[column] * values[column]
        values[row] = (values[row] - total) / entries[row]
    for row in range(len(values) - 1, -1, -1):
        entries = factor[row]
        values[row] = solved = values[row] / entries[row]
        for column in range(np.uint64(row)):
            values[column] -= entries[column] * solved
