"""Which routes pass which counts. With that as one matrix, links, turns and classes are all counted alike."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from clogit_plugin.core.arrays import Integers, positions
from clogit_plugin.core.model import Model, Piece

NO_TURN = ALL_CLASSES = -1


class Sites(NamedTuple):
    """A count adds up one or more parts. The arrays are by part."""

    size: int  # the number of counts
    row: Integers  # its count
    link: Integers
    next_link: Integers  # of a turn, or NO_TURN
    class_index: Integers  # or ALL_CLASSES


def passes(first_link: Integers, link: Integers, sites: Sites, link_count: int) -> csr_array:
    """By route and count: how often the route passes it. `first_link` delimits the routes in `link`."""
    is_counted = np.zeros(link_count, bool)
    is_counted[sites.link] = True
    place = np.flatnonzero(is_counted[link])
    route = np.searchsorted(first_link, place, side="right") - 1
    # A key stands for a link, or for a link and the one after it.
    keys = link[place].astype(np.int64) * (link_count + 1)
    if (sites.next_link != NO_TURN).any():
        goes_on = place + 1 < first_link[route + 1]
        keys = np.concatenate([keys, keys[goes_on] + link[place[goes_on] + 1] + 1])
        route = np.concatenate([route, route[goes_on]])
    wanted, key_of_part = np.unique(sites.link * (link_count + 1) + sites.next_link + 1, return_inverse=True)
    key = positions(wanted, keys)
    by_key = _ones(route[key >= 0], key[key >= 0], (len(first_link) - 1, len(wanted)))
    return by_key @ _ones(key_of_part, sites.row, (len(wanted), sites.size))


def route_passes(model: Model, sites: Sites) -> csr_array:
    """`passes` for all the routes of a model. `flow @` it gives the modelled counts."""

    def of_piece(piece: Piece) -> csr_array:
        routes, own = piece.unpack(), np.isin(sites.class_index, (ALL_CLASSES, piece.class_index))
        of_class = Sites(sites.size, *(values[own] for values in sites[1:]))
        return passes(routes.first_link, routes.link, of_class, model.problem.link_count)  # type: ignore[arg-type]

    return vstack([csr_array((0, sites.size)), *model.workers.map(of_piece, model.pieces)], format="csr")


def _ones(row: Integers, column: Integers, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(row)), (row.astype(np.int32), column.astype(np.int32))), shape=shape)
