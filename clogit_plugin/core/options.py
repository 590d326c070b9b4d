"""The settings of the model, each with its default and its check."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from clogit_plugin.errors import InputError, suggestion


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not yes or no")
    return value


AnyCase = BeforeValidator(_folded)
Number = Annotated[float, BeforeValidator(_no_flag)]
Whole = Annotated[int, BeforeValidator(_no_flag)]
Algorithm = Literal["auto", "nsagp", "spectral", "newton"]
ALGORITHMS: tuple[str, ...] = get_args(Algorithm)

THETA_NEEDED = (
    "theta is needed. It has no default because it is per unit of the time field: "
    "0.1 to 1.5 is usual for minutes."
)


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """Check `values`, and report everything that is wrong with them."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise InputError(*dict.fromkeys(where + cls._explain(e) for e in error.errors())) from None

    @classmethod
    def part_of(cls, whole: "Options") -> Self:
        """These options out of a larger set."""
        return cls.model_validate({key: getattr(whole, key) for key in cls.model_fields})

    @classmethod
    def _explain(cls, error: Mapping[str, Any]) -> str:
        key = ".".join(str(part) for part in error["loc"])
        if error["type"] == "extra_forbidden":
            return f"Unknown setting {key!r}.{suggestion(str(error['loc'][-1]), cls.model_fields)}"
        if error["type"] == "missing":
            return THETA_NEEDED if key == "theta" else f"The setting {key!r} is needed."
        reason = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
        return f"The setting {key!r} {reason}; it is {error['input']!r:.60}." if key else reason


class ChoiceOptions(Options):
    """How travellers choose among the routes of a pair. θ is per unit of time, and β is a time."""

    theta: Number = Field(gt=0, le=1e12)
    beta: Number = Field(default=1.0, ge=0, le=1e12)
    commonality: Annotated[Literal["length", "congestion", "none"], AnyCase] = "length"
    length_field: str | None = None
    overlap: Annotated[Literal["c-logit", "link-count", "path-size"], AnyCase] = "c-logit"
    gamma: Number = Field(default=1.0, gt=0)

    @model_validator(mode="after")
    def _gamma_belongs_to_c_logit(self) -> Self:
        if self.gamma != 1 and self.overlap != "c-logit":
            raise ValueError(f"gamma is the exponent of overlap 'c-logit'; {self.overlap!r} has none.")
        return self


class SearchOptions(Options):
    """How the routes of a pair are found."""

    method: Annotated[Literal["combined", "elimination", "penalty", "tree"], AnyCase] = "combined"
    max_routes: Whole = Field(default=10, ge=1, le=10_000)
    penalty: Number = Field(default=1.05, gt=1, le=100)
    search_budget: Whole | None = Field(default=None, ge=0, le=100_000)
    max_detour: Number = Field(default=10.0, ge=1)
    route_gap: Number = Field(default=1e-4, ge=0, lt=1)
    refresh_rounds: Whole | None = Field(default=None, ge=0)

    @property
    def grows(self) -> bool:
        """Whether the set grows until it meets `route_gap`. Stating `refresh_rounds` turns that off."""
        return self.refresh_rounds is None

    def fixed(self) -> Self:
        return self.model_copy(update={"refresh_rounds": 0})

    @property
    def rounds(self) -> int:
        """The rounds of elimination, and of penalty, that one pair may take."""
        if self.search_budget is not None:
            return self.search_budget
        # Combined, penalty has only half the set to fill, and its late rounds cost most and add least.
        return self.max_routes + (min(self.max_routes, 10) if self.method == "combined" else self.max_routes)


class NsagpOptions(Options):
    """The parameters of section 3.1 of the paper, and the projection."""

    formulation: Annotated[Literal["vi1", "vi2"] | None, AnyCase] = None
    projection: Annotated[Literal["auto", "exact", "entropic", "orthant"], AnyCase] = "auto"
    alpha0: Number = Field(default=1.0, gt=0)
    alpha_max: Number = Field(default=1.0, gt=0)
    delta: Number = Field(default=0.5, gt=0, lt=1)
    u: Number = Field(default=0.7, ge=0.5, lt=1)

    @model_validator(mode="after")
    def _projection_fits_formulation(self) -> Self:
        if (self.projection, self.formulation) in (("exact", "vi1"), ("entropic", "vi2")):
            raise ValueError(
                f"The projection {self.projection!r} does not apply to formulation {self.formulation!r}: "
                "'exact' is for 'vi2', 'entropic' for 'vi1' and 'orthant' for both."
            )
        return self


class SolverOptions(NsagpOptions):
    algorithm: Annotated[Algorithm, AnyCase] = "auto"
    gap: Number = Field(default=1e-6, ge=0, lt=1)
    max_iter: Whole = Field(default=10_000, ge=1)
