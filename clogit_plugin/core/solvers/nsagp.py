"""The self-adaptive gradient projection of Zhou, Chen and Bekhor, section 3.1.

A step of size α from x to x⁺ changes the map by ΔΓ. It is accepted when

    (2 − δ) α (x − x⁺)·ΔΓ − α² ‖ΔΓ‖² ≥ max(0, (α² − α_k²) / α_k² · ‖x − x̄‖²),

where α_k is the previous size and x̄ the point that it would have led to. Otherwise α shrinks by u. The next
trial grows by 1/u when the test also holds with 0.5 for (2 − δ).
"""

from collections.abc import Iterator
from functools import partial

from clogit_plugin.core.model import Model, State
from clogit_plugin.core.options import NsagpOptions
from clogit_plugin.core.solvers.projections import PROJECTIONS
from clogit_plugin.core.solvers.step import Stage, Step

_COLLAPSED = 1e-14


def stages(options: NsagpOptions, _warm: bool) -> list[Stage]:
    if options.projection == "auto" and options.formulation is None:
        # The exact projection is quicker, but stalls where heavy congestion makes VI-II not monotone.
        return [projected(options, "exact")._replace(patience=100, gain=0.9), projected(options, "entropic")]
    fitting = "entropic" if options.formulation == "vi1" else "exact"
    return [projected(options, fitting if options.projection == "auto" else options.projection)]


def projected(options: NsagpOptions, projection: str) -> Stage:
    return Stage("nsagp", partial(nsagp, options=options.model_copy(update={"projection": projection})), 1000)


def nsagp(model: Model, state: State, options: NsagpOptions) -> Iterator[Step]:
    projection = PROJECTIONS[options.projection](model, state, options.formulation or "vi2")
    largest = min(options.alpha_max, projection.largest_step)
    previous = size = min(options.alpha0, largest)
    while size > _COLLAPSED:
        trial = projection.attempt(size)
        needed = ((size / previous) ** 2 - 1) * projection.squared_move(previous) if size > previous else 0.0
        gain, loss = size * trial.move_times_change, size**2 * trial.squared_change
        if not (2 - options.delta) * gain - loss >= needed:
            size *= options.u
            continue
        yield Step(projection.accept(trial), size)
        previous = size
        if 0.5 * gain - loss >= needed:
            size = min(size / options.u, largest)
