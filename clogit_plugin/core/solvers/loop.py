"""The loop that all solvers share. It alone decides when a run has converged."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Literal, NamedTuple

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.equilibrium import Equilibrium, audit
from clogit_plugin.core.model import Model, State
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.solvers.newton import settle
from clogit_plugin.core.solvers.step import Stage, Step
from clogit_plugin.core.vectors import distances

Outcome = Literal["converged", "stalled", "out of iterations", "out of memory"]
Watcher = Callable[[int, float], None]
"""Told the number and the gap of each iteration."""

# Below this gap, a solver that gains nothing has met the rounding of its own sums and needs little patience.
_NEAR_ROUNDING = 1e-9
_PATIENCE_NEAR_ROUNDING = {"newton": 8}


class Iteration(NamedTuple):
    solver: str
    gap: float
    residual: float  # equation (28): the root mean square change of route flows
    step: float
    objective: float
    clock: float


@dataclass(frozen=True)
class FixedSetSolve:
    equilibrium: Equilibrium
    iterations: list[Iteration]
    outcome: Outcome


def solve(
    model: Model,
    options: SolverOptions,
    start: Floats | None = None,
    watch: Watcher | None = None,
    flow: Floats | None = None,
) -> FixedSetSolve:
    """Iterate until the audited gap is at most `options.gap`.

    The first iteration is the logit loading on the empty network, or starts from the link volumes `start`.
    The route flows that make those, if known, shorten the way.
    """
    # Overflow in a trial step shows as a gap that is not finite, and the step is then refused.
    with np.errstate(all="ignore"):
        return _Loop(model, options, watch).solve(start, flow)


def approach(
    model: Model, options: SolverOptions, start: Floats | None, watch: Watcher, flow: Floats | None = None
) -> tuple[State, list[Iteration]]:
    """As `solve`, but without the audit: for flows that only lead on to others."""
    with np.errstate(all="ignore"):
        loop = _Loop(model, options, watch)
        steps = loop.begin(start, flow)
        while loop.best.gap > options.gap and len(loop.iterations) < options.max_iter and loop.step(steps):
            pass
        return loop.best, loop.iterations


def digits_gained(gap: float, target: float) -> float:
    """How far a gap has come, from 0 to 1. Gaps fall by factors, so that is measured in digits."""
    return float(np.nan_to_num(min(np.log(np.clip(gap, 1e-16, 1)) / np.log(max(target, 1e-16)), 1.0)))


class _Loop:
    def __init__(self, model: Model, options: SolverOptions, watch: Watcher | None) -> None:
        self.model, self.options, self.watch = model, options, watch
        self.iterations: list[Iteration] = []

    def begin(self, start: Floats | None, flow: Floats | None) -> Iterator[tuple[str, Step]]:
        model, algorithm = self.model, import_module(f"{__package__}.{self.options.algorithm}")
        stages = algorithm.stages(self.options, start is not None)
        loading = model.load(np.zeros(model.problem.link_count) if start is None else start)
        is_newton = start is not None and stages[0].name == "newton"
        settled = settle(model, loading, flow, self.options.gap) if is_newton else None
        self.state = self.best = settled or model.state(
            loading.chosen_flow, model.load(loading.chosen_volume)
        )
        self._note(stages[0].name, np.nan, np.nan)
        return self._steps(stages)

    def step(self, steps: Iterator[tuple[str, Step]]) -> bool:
        """False once no solver can go on."""
        name, step = next(steps, ("", None))
        if step is not None:
            _, squared_change = distances(step.state.flow, self.state.flow)
            self.state = step.state
            self._note(name, np.sqrt(squared_change / self.model.route_count), step.size)
        return step is not None

    def solve(self, start: Floats | None, flow: Floats | None) -> FixedSetSolve:
        model, target = self.model, self.options.gap
        steps, audit_below = self.begin(start, flow), target
        while True:
            if (state := self.state).gap <= audit_below:
                equilibrium = audit(model, state.flow)
                if equilibrium.gap <= target:
                    return self._finish(equilibrium, "converged")
                audit_below = state.gap / 2 if state.gap > 0 else -1.0
            if len(self.iterations) >= self.options.max_iter:
                return self._finish(audit(model, state.flow), "out of iterations")
            if not self.step(steps):
                return self._finish(audit(model, self.best.flow), "stalled")

    def _steps(self, stages: list[Stage]) -> Iterator[tuple[str, Step]]:
        for number, stage in enumerate(stages):
            if not np.isfinite(self.best.gap):
                return
            start = self.best
            if any(earlier.name == "newton" for earlier in stages[:number]):
                start = self.model.state(self.model.feasible(start.flow))  # Newton's flows can be negative
            mark, waited = start.gap, 0
            for step in stage.solver(self.model, start):
                if not np.isfinite(step.state.gap):
                    break
                self.best = min(self.best, step.state, key=lambda state: state.gap)
                yield stage.name, step
                mark, waited = (
                    (step.state.gap, 0) if step.state.gap < stage.gain * mark else (mark, waited + 1)
                )
                patience = _PATIENCE_NEAR_ROUNDING.get(stage.name, 100) if mark < _NEAR_ROUNDING else np.inf
                if waited >= min(stage.patience, patience):
                    break

    def _note(self, solver: str, residual: float, step: float) -> None:
        state = self.state
        objective = self.model.objective(state.flow, state.loading.volume)
        self.iterations.append(Iteration(solver, state.gap, residual, step, objective, time.perf_counter()))
        if self.watch:
            self.watch(len(self.iterations), state.gap)

    def _finish(self, equilibrium: Equilibrium, outcome: Outcome) -> FixedSetSolve:
        """The last row of the report describes the flows that are handed out."""
        objective = self.model.objective(equilibrium.flow, equilibrium.volume)
        last = self.iterations[-1]._replace(
            gap=equilibrium.gap, objective=objective, clock=time.perf_counter()
        )
        converged = equilibrium.gap <= self.options.gap
        return FixedSetSolve(
            equilibrium, [*self.iterations[:-1], last], "converged" if converged else outcome
        )
