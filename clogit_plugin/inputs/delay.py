"""AequilibraE's volume-delay functions, with the slopes and integrals that the solvers need."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from aequilibrae.paths.vdf import VDF

from clogit_plugin.core.arrays import Floats, Integers

# At exactly zero flow the stock functions return the free-flow time, as value and as derivative. That is a
# jump for power 0 and some conical parameters, so we take the limit from above.
_LEAST_LOAD = 1e-200


def _bpr_area(load: Floats, time: Floats, _capacity: Floats, alpha: Floats, beta: Floats) -> Floats:
    return time * load * (1 + alpha * load**beta / (beta + 1))


def _bpr2_area(load: Floats, time: Floats, capacity: Floats, alpha: Floats, beta: Floats) -> Floats:
    above = _bpr_area(np.maximum(load, 1), time, capacity, alpha, 2 * beta)
    at_capacity = _bpr_area(np.ones_like(load), time, capacity, alpha, 2 * beta)
    return _bpr_area(np.minimum(load, 1), time, capacity, alpha, beta) + above - at_capacity


def _hyperbola_area(start: Floats, end: Floats, offset: Floats) -> Floats:
    """∫ (u + √(u² + offset)) du."""

    def primitive(u: Floats) -> Floats:
        root = np.sqrt(np.maximum(u * u + offset, 0))
        rising = np.where(u >= 0, u + root, offset / np.maximum(root - u, 1e-300))
        return (u * rising + offset * np.log(np.maximum(rising, 1e-300))) / 2

    return primitive(end) - primitive(start)


def _conical_area(load: Floats, time: Floats, _capacity: Floats, alpha: Floats, beta: Floats) -> Floats:
    curved = _hyperbola_area(-alpha, alpha * (load - 1), beta**2) / np.where(alpha > 0, alpha, 1)
    return time * ((2 - beta) * load + np.where(alpha > 0, curved, beta * load))


def _inrets_area(load: Floats, time: Floats, _capacity: Floats, alpha: Floats) -> Floats:
    below = np.minimum(load, 1)
    area = alpha * below - 1.1 * (1 - alpha) * np.log1p(-below / 1.1)
    return time * (area + (1.1 - alpha) / 0.3 * (np.maximum(load, 1) ** 3 - 1))


def _akcelik_area(
    load: Floats, time: Floats, capacity: Floats, alpha: Floats, tau: Floats, length: Floats
) -> Floats:
    half = tau / capacity / 2
    queueing = _hyperbola_area(half - 1, load + half - 1, half * (2 - half)) - half * load
    return time * load + length * alpha * queueing


class Parameter(NamedTuple):
    name: str
    default: float | None = None
    most: float = np.inf


class Function(NamedTuple):
    parameters: Sequence[Parameter]  # in the stock order; none may be negative
    area: Callable[..., Floats]  # the integral over volume / capacity


_ALPHA_BETA = (Parameter("alpha"), Parameter("beta"))
FUNCTIONS = {
    "bpr": Function(_ALPHA_BETA, _bpr_area),
    "bpr2": Function(_ALPHA_BETA, _bpr2_area),
    "conical": Function(_ALPHA_BETA, _conical_area),
    "inrets": Function((Parameter("alpha", most=1.0),), _inrets_area),
    "akcelik": Function((Parameter("alpha", 0.25), Parameter("tau"), Parameter("length")), _akcelik_area),
}


@dataclass(frozen=True)
class StockDelay:
    function: str
    free_flow_time: Floats
    capacity: Floats
    parameters: Sequence[Floats]

    def _apply(self, method: str, volume: Floats) -> Floats:
        vdf, values = VDF(), np.empty(len(volume))
        vdf.function = self.function
        volume = np.maximum(volume, _LEAST_LOAD * self.capacity)
        getattr(vdf, method)(values, volume, self.capacity, self.free_flow_time, *self.parameters, 1)
        return values

    def time(self, volume: Floats) -> Floats:
        return self._apply("apply_vdf", volume)

    def slope(self, volume: Floats) -> Floats:
        slope = self._apply("apply_derivative", volume)
        if self.function == "akcelik":
            slope *= self.parameters[2]  # the stock derivative leaves out the length
        return np.where((volume > 0) & (slope > 0) & np.isfinite(slope), slope, 0.0)

    def integral(self, volume: Floats) -> Floats:
        load, area = np.maximum(volume, 0) / self.capacity, FUNCTIONS[self.function].area
        return self.capacity * area(load, self.free_flow_time, self.capacity, *self.parameters)


@dataclass(frozen=True)
class MixedDelay:
    """Links with different functions."""

    free_flow_time: Floats
    capacity: Floats
    parts: Sequence[tuple[Integers, StockDelay]]  # each link is in one of them

    def _joined(self, method: Callable[[StockDelay, Floats], Floats], volume: Floats) -> Floats:
        values = np.empty(len(volume))
        for links, delay in self.parts:
            values[links] = method(delay, volume[links])
        return values

    def time(self, volume: Floats) -> Floats:
        return self._joined(StockDelay.time, volume)

    def slope(self, volume: Floats) -> Floats:
        return self._joined(StockDelay.slope, volume)

    def integral(self, volume: Floats) -> Floats:
        return self._joined(StockDelay.integral, volume)


NetworkDelay = StockDelay | MixedDelay


def network_delay(
    functions: np.ndarray, time: Floats, capacity: Floats, parameters: Mapping[str, Floats]
) -> NetworkDelay:
    """From each link's function, and the parameters by name."""
    parts = []
    for name in np.unique(functions).tolist():
        links = np.flatnonzero(functions == name)
        values = [parameters[each.name][links] for each in FUNCTIONS[name].parameters]
        parts.append((links, StockDelay(name, time[links], capacity[links], values)))
    return parts[0][1] if len(parts) == 1 else MixedDelay(time, capacity, parts)
