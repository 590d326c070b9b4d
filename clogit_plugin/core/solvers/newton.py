"""Newton–Krylov on link volumes.

With r = load(v) − v, D = diag(dt/dv) and H = −d load/dt, a step solves (I + H D) Δv = r. Route flows take the
same linear step, so they stay consistent with the volumes to rounding, and each loading also gives the gap.
Far from equilibrium a few of them can dip below zero; the final flows never do.

A route that has become much too dear is chosen by nobody, and its slope of zero would let the step overshoot
far. So H takes the secant from a route's chosen flow to its present one, which near equilibrium is the slope.

Commonality that follows congestion is held within a step and updated after it (`held_overlap.py`).
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.choice.logit import secant_flows
from clogit_plugin.core.model import Loading, Model, State, dot
from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.solvers.held_overlap import HeldOverlap
from clogit_plugin.core.solvers.spectral import spectral
from clogit_plugin.core.solvers.step import Stage, Step
from clogit_plugin.core.solvers.stiff_links import factor_stiff_links
from clogit_plugin.core.vectors import between

_MOST_KRYLOV_STEPS = 500
_MOST_SETTLING_STEPS = 30
_MOST_PLAIN_STEPS = 10
_MOST_SWINGS = 4
_UNDECIDED = 0.2
_ROUGH_TOLERANCE = 5e-3  # the diagonal alone gets this far as quickly as any better preconditioner
_FAR = 0.1
_COLLAPSED = 1e-10


def stages(options: SolverOptions, _warm: bool) -> list[Stage]:
    return [Stage("newton", partial(newton, target_gap=options.gap), patience=300)]


def newton(model: Model, state: State, target_gap: float) -> Iterator[Step]:
    theta = max(users.choice.theta for users in model.problem.classes)
    flow_change, size = np.empty(model.route_count), 1.0
    state = _within_reach(model, state)
    held_overlap = HeldOverlap(model)
    best, waited = np.inf, 0
    while True:
        best, waited = (state.gap, 0) if state.gap < 0.9 * best else (best, waited + 1)
        # Long steps can swing for ever between a steep link being empty and being full.
        longest = 0.5 if waited > _MOST_SWINGS and waited % _MOST_SWINGS else 1.0
        loading = state.loading
        slope, residual = model.slope(loading.volume), loading.chosen_volume - loading.volume
        # The step's error returns in the next residual, enlarged by the stiffness of the system.
        stiffness = 1 + theta * float(np.abs(slope * loading.chosen_volume).max())
        wanted = min(0.1, max(state.gap, 0.1 * target_gap / max(state.gap, 1e-300)))
        tolerance = 2 * wanted / np.sqrt(stiffness)
        # In a very stiff system, a rough solution may not lead downhill at all.
        for accuracy in (tolerance, 1e-4 * tolerance):
            secant = _secant(model, state, room=flow_change)  # anew, since the response overwrites it
            time_change = solve_time_change(model, secant, slope, residual, accuracy)
            volume_change = residual + model.volume_response(secant.chosen_flow, time_change, flow_change)
            reached, tried = _search_line(model, loading, slope, volume_change, min(longest, 4 * size))
            if reached is not None:
                break
        else:
            return
        size = tried
        updated = model.load(reached.volume) if model.overlap_moves else reached
        flow = loading.chosen_flow + flow_change
        state = model.state(flow if size == 1 else between(state.flow, flow, size), updated)
        del loading, flow  # the audit of a large model needs their memory
        yield Step(state, size)
        if model.overlap_moves:
            state = held_overlap.next_start(reached, state)


def _secant(model: Model, state: State, room: Floats) -> Loading:
    """The loading whose slopes are the secants of `state`. Its volumes only have to be about right."""
    volume = np.empty(len(state.loading.volume))
    secant_flows(state.loading.volume, state.loading.chosen_volume, volume)
    return state.loading._replace(chosen_flow=model.secant(state, room), chosen_volume=volume)


def _within_reach(model: Model, state: State) -> State:
    """Far from equilibrium a linear model is not worth its cost, and a few plain steps get as far.

    The state that comes back is a starting point only: its overlap is that of the state that went in.
    """
    steps = islice(spectral(model, state, state.loading.overlap), _MOST_PLAIN_STEPS)
    while state.gap > _FAR and (step := next(steps, None)):
        state = min(state, step.state, key=lambda each: each.gap)
    return state


def settle(model: Model, loading: Loading, flow: Floats | None, target_gap: float) -> State | None:
    """The state after the first full step, which needs no route flows. Any `flow` only guides the steps."""
    start = State(loading.chosen_flow if flow is None else flow, loading, gap=0.01)
    steps = islice(newton(model, start, target_gap), _MOST_SETTLING_STEPS)
    return next((step.state for step in steps if step.size == 1), None)


def solve_time_change(
    model: Model, loading: Loading, slope: Floats, residual: Floats, tolerance: float
) -> Floats:
    """D Δv of (I + H D) Δv = residual, from the symmetric form (I + D^½ H D^½) y = D^½ residual."""
    root, unused = np.sqrt(slope), np.empty(0)

    def multiply(vector: Floats) -> Floats:
        return vector - root * model.volume_response(loading.chosen_flow, root * vector, unused)

    # H's diagonal is θ Σ q p (1 − p) over the pairs that use a link, which is about a fixed share of θ v.
    theta = max(users.choice.theta for users in model.problem.classes)
    diagonal = 1 + _UNDECIDED * theta * slope * np.maximum(loading.chosen_volume, 0.0)
    if model.preconditioner and model.preconditioner.is_worn:
        model.preconditioner = None
    is_exacting = tolerance < _ROUGH_TOLERANCE
    if is_exacting and model.preconditioner is None:
        model.preconditioner = factor_stiff_links(model, loading.chosen_flow, slope, diagonal)
    stiff_links = model.preconditioner if is_exacting else None

    def solve_roughly(vector: Floats) -> Floats:
        return stiff_links.solve(vector, diagonal) if stiff_links else vector / diagonal

    return root * _conjugate_gradients(multiply, root * residual, solve_roughly, tolerance)


def _conjugate_gradients(
    multiply: Callable[[Floats], Floats],
    right_side: Floats,
    solve_roughly: Callable[[Floats], Floats],
    tolerance: float,
) -> Floats:
    """SciPy's version takes its products through threaded BLAS, which competes with our own threads."""
    solution, remainder, direction = np.zeros(len(right_side)), right_side, solve_roughly(right_side)
    goal, weighted = max(tolerance, 1e-15) ** 2 * dot(remainder, remainder), dot(remainder, direction)
    for _ in range(_MOST_KRYLOV_STEPS):
        if not dot(remainder, remainder) > goal:
            break
        product = multiply(direction)
        curvature = dot(direction, product)
        if not curvature > 0:
            break
        solution += weighted / curvature * direction
        remainder = remainder - weighted / curvature * product
        guess = solve_roughly(remainder)
        previous, weighted = weighted, dot(remainder, guess)
        direction = guess + weighted / previous * direction
    return solution


def _search_line(
    model: Model, start: Loading, slope: Floats, volume_change: Floats, size: float
) -> tuple[Loading | None, float]:
    """Shorten the step until the residual falls, or the objective on volumes is near its least."""
    residual = start.chosen_volume - start.volume
    merit, descent = dot(slope * residual, residual), dot(slope * residual, volume_change)
    if np.abs(volume_change).max() <= 1e-11 * np.abs(start.volume).max():
        # Both tests would read only rounding, yet the step still settles the route flows.
        return model.load(start.volume + volume_change, start.overlap), 1.0
    while size > _COLLAPSED:
        trial = model.load(start.volume + size * volume_change, start.overlap)
        residual = trial.chosen_volume - trial.volume
        descent_left = dot(model.slope(trial.volume) * residual, volume_change)
        if descent_left >= -0.5 * descent or dot(slope * residual, residual) < (1 - 0.5 * size) ** 2 * merit:
            return trial, size
        size *= max(0.2, min(0.7, descent / (descent - descent_left))) if descent > 0 else 0.5
    return None, size
