"""The ways in which NSAGP keeps flows feasible. Each supplies the terms of the step test."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from clogit_plugin.core.arrays import Floats, group_of
from clogit_plugin.core.model import Model, State, dot

_LEAST_FLOW = 1e-300  # τ of the paper's remark 6, below which ln f is cut off


class Trial(NamedTuple):
    state: State
    mapping: Floats  # F at the new point
    move_times_change: float
    squared_change: float
    size: float


class Projection(Protocol):
    largest_step: float

    def attempt(self, size: float) -> Trial: ...

    def squared_move(self, size: float) -> float: ...

    def accept(self, trial: Trial) -> State: ...


class Exact:
    """Equation (27) for VI-II, where f − α (f − qP) is feasible as it stands."""

    largest_step = 1.0

    def __init__(self, model: Model, state: State, _formulation: str) -> None:
        self.model, self.state, self.mapping = model, state, state.flow - state.loading.chosen_flow

    def attempt(self, size: float) -> Trial:
        state = self.model.towards_choice(self.state, size)
        mapping = state.flow - state.loading.chosen_flow
        change = self.mapping - mapping
        return Trial(state, mapping, size * dot(self.mapping, change), dot(change, change), size)

    def squared_move(self, size: float) -> float:
        return size**2 * dot(self.mapping, self.mapping)

    def accept(self, trial: Trial) -> State:
        self.state, self.mapping = trial.state, trial.mapping
        return self.state


class Entropic:
    """VI-I with f = q softmax(−θ z). Steps move z, and norms are flow-weighted variances within pairs."""

    largest_step = 1.0

    def __init__(self, model: Model, state: State, _formulation: str) -> None:
        self.model, self.flow = model, state.flow
        self.pce = model.by_route(lambda users: users.pce)
        theta = model.by_route(lambda users: users.choice.theta)
        self.position = -np.log(np.maximum(state.flow, _LEAST_FLOW)) / theta
        self.mapping = self._centred(model.perceived_cost(state.loading) - self.position)

    def _centred(self, values: Floats) -> Floats:
        """A constant within a pair changes no flow, and would only cost precision."""
        first = self.model.first_route
        mean = np.add.reduceat(self.flow * values, first[:-1]) / self.model.demand
        return values - np.repeat(mean, np.diff(first))

    def _weighted(self, values: Floats) -> Floats:
        return -self.pce * self.model.response(self.flow, values)

    def attempt(self, size: float) -> Trial:
        position = self.position + size * self.mapping
        state = self.model.state(self.model.split(position.copy()))
        mapping = self._centred(self.model.perceived_cost(state.loading) - position)
        change = self.mapping - mapping
        weighted = self._weighted(change)
        return Trial(state, mapping, size * dot(self.mapping, weighted), dot(change, weighted), size)

    def squared_move(self, size: float) -> float:
        return size**2 * dot(self.mapping, self._weighted(self.mapping))

    def accept(self, trial: Trial) -> State:
        self.position += trial.size * self.mapping
        self.flow, self.mapping = trial.state.flow, trial.mapping
        return trial.state


class Orthant:
    """The paper's own: in each pair the route with the least F takes what the others give up."""

    largest_step = np.inf

    def __init__(self, model: Model, state: State, formulation: str) -> None:
        self.model, self.formulation = model, formulation
        self.pair = group_of(model.first_route)
        self.theta = model.by_route(lambda users: users.choice.theta)
        self.accept(Trial(state, self._mapping(state), 0.0, 0.0, 0.0))

    def _mapping(self, state: State) -> Floats:
        if self.formulation == "vi2":
            return state.flow - state.loading.chosen_flow
        entropy = (1 + np.log(np.maximum(state.flow, _LEAST_FLOW))) / self.theta
        return self.model.perceived_cost(state.loading) + entropy

    def _above_basic(self, mapping: Floats) -> Floats:
        return mapping - mapping[self.basic][self.pair]

    def _move(self, size: float) -> Floats:
        return np.minimum(self.flow, size * self.excess)

    def attempt(self, size: float) -> Trial:
        move = self._move(size)
        flow = self.flow - move
        flow[self.basic] += np.add.reduceat(move, self.model.first_route[:-1])
        state = self.model.state(flow)
        mapping = self._mapping(state)
        change = self.excess - self._above_basic(mapping)
        return Trial(state, mapping, dot(move, change), dot(change, change), size)

    def squared_move(self, size: float) -> float:
        move = self._move(size)
        return dot(move, move)

    def accept(self, trial: Trial) -> State:
        starts = self.model.first_route[:-1]
        least = np.flatnonzero(trial.mapping == np.minimum.reduceat(trial.mapping, starts)[self.pair])
        self.basic = least[np.searchsorted(least, starts)]
        self.flow, self.excess = trial.state.flow, self._above_basic(trial.mapping)
        return trial.state


PROJECTIONS: dict[str, Callable[[Model, State, str], Projection]] = {
    "exact": Exact,
    "entropic": Entropic,
    "orthant": Orthant,
}
