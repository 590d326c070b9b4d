"""Commonality that follows congestion, for a solver that holds it within a step.

Taking the new overlap in full after each step can swing for ever where it answers sharply to the times, as
the generalised path size does. Aitken's rule reads from two updates in a row how much of the next to take.
"""

from clogit_plugin.core.arrays import Floats
from clogit_plugin.core.model import Loading, Model, State, dot
from clogit_plugin.core.vectors import between

_LEAST_SHARE = 0.05
_NEARLY_ALL = 0.9  # taking all instead saves a loading


class HeldOverlap:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._share = 1.0
        self._last_shift: Floats | None = None

    def next_start(self, held: Loading, updated: State) -> State:
        """Where the next step starts. Both are at the same volumes, with the held overlap and their own."""
        shift = updated.loading.chosen_flow - held.chosen_flow
        if self._last_shift is not None:
            self._share = self._share_after(self._last_shift, shift)
        self._last_shift = shift
        if self._share == 1:
            return updated
        overlap = between(held.overlap, updated.loading.overlap, self._share)
        return self._model.state(updated.flow, self._model.load(held.volume, overlap))

    def _share_after(self, last_shift: Floats, shift: Floats) -> float:
        fall = last_shift - shift
        gain = dot(last_shift, fall)
        if not gain > 0:
            return 1.0
        share = self._share * gain / dot(fall, fall)
        return 1.0 if share > _NEARLY_ALL else max(share, _LEAST_SHARE)
