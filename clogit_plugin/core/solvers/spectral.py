"""Barzilai–Borwein steps towards the logit flows, with a safeguard.

f += α (qP − f), where α = s·y / y·y, s is the last change of f and y that of f − qP. The steps work because
they may raise the gap, so only one that would double the worst of the recent gaps is cut back.
"""

from collections import deque
from collections.abc import Iterator

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.model import Model, State
from clogit_plugin.core.solvers.step import Stage, Step
from clogit_plugin.core.vectors import secant_products

_COLLAPSED = 1e-14


def stages(_options: object, _warm: bool) -> list[Stage]:
    return [Stage("spectral", spectral, patience=1000)]


def spectral(model: Model, state: State, held_overlap: Floats | None = None) -> Iterator[Step]:
    recent_gaps = deque([state.gap], maxlen=10)
    size = 0.5
    while size > _COLLAPSED:
        trial = model.towards_choice(state, size, held_overlap)
        if not trial.gap <= 2 * max(recent_gaps):
            size /= 4
            continue
        yield Step(trial, size)
        recent_gaps.append(trial.gap)
        mixed, squared_change = secant_products(
            state.flow, state.loading.chosen_flow, trial.flow, trial.loading.chosen_flow
        )
        if squared_change == 0:
            size = min(1.0, 2 * size)
        elif mixed > 0:
            size = min(1.0, size * mixed / squared_change)
        state = trial
