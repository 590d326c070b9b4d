"""How much memory a run will take, known before the search."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

from clogit_plugin.core.problem import Problem
from clogit_plugin.core.routes import destination_trees
from clogit_plugin.errors import InputError

# The store, the solver's route vectors, and the routes that threads have written out at one time.
_BYTES_PER_ROUTE = 150
_BYTES_PER_PAIR = 80
_ADDED_ROUTES = 7  # for each pair of a set that grows: what the most congested benchmark needs
_BYTES_PER_TREE_NODE = 8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def bytes_needed(problem: Problem, max_routes: int | None = None) -> int:
    """An estimate for the case that every pair fills its route set, and congestion is heavy."""
    total = 0
    for users in problem.classes:
        routes = users.search.max_routes if max_routes is None else max_routes
        routes += (
            _ADDED_ROUTES if users.search.grows else min(_ADDED_ROUTES, users.search.refresh_rounds or 0)
        )
        total += len(users.pairs) * (_BYTES_PER_PAIR + routes * _BYTES_PER_ROUTE)
        if users.search.method == "via":
            network = users.roads.network
            total += network.zone_count * network.node_count * destination_trees.BYTES_PER_NODE
        total += len(users.pairs.by_origin()) * users.roads.network.node_count * _BYTES_PER_TREE_NODE
    return total


def bytes_available() -> int:
    """What is free, within the limits of the process and of its container."""
    used, room = psutil.Process().memory_info(), [psutil.virtual_memory().available]
    if sys.platform == "linux":
        if (limit := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            room.append(limit - used.vms)
        for file in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):
                room.append(int(Path(file).read_text()) - used.rss)
    return max(0, min(room))


def has_room_for(routes: int) -> bool:
    """Whether the sets can take so many more routes."""
    return routes * _BYTES_PER_ROUTE <= bytes_available()


def check_memory(problem: Problem) -> None:
    needed, available = bytes_needed(problem), bytes_available()
    if needed <= available:
        return
    fixed = bytes_needed(problem, 0)
    fitting = int(0.9 * available - fixed) // (bytes_needed(problem, 1) - fixed)
    advice = f"max_routes = {fitting} would fit" if fitting >= 1 else "Not even max_routes = 1 would fit"
    raise InputError(
        f"The route sets of {sum(len(users.pairs) for users in problem.classes):,} OD pairs need about "
        f"{needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is free. {advice}. "
        "Merging classes, or dropping the smallest cells of the matrix, also helps."
    )
