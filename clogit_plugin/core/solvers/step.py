"""What every solver is: a generator of steps, which ends when it can go no further."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from clogit_plugin.core.model import Model, State


class Step(NamedTuple):
    state: State
    size: float


class Stage(NamedTuple):
    """A solver that runs until `patience` iterations pass without the gap falling by the factor `gain`."""

    name: str
    solver: Callable[[Model, State], Iterator[Step]]
    patience: int
    gain: float = 0.99
