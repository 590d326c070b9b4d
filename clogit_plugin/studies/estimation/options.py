"""The settings of a demand estimation."""

from typing import Annotated

from pydantic import Field

from clogit_plugin.core.options import Number, Options, Whole


class EstimationOptions(Options):
    strength: Annotated[Number, Field(gt=0, le=1e6)] | None = None
    folds: Annotated[Whole, Field(ge=2, le=100)] | None = None
    max_cell_change: Annotated[Number, Field(gt=0)] | None = None
    max_zone_change: Annotated[Number, Field(gt=0)] | None = None
    freeze: tuple[Whole, ...] = ()
