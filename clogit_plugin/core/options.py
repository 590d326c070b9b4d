"""The settings of the model, each declared once. `clogit_plugin/settings.py` adds those of a project."""

from collections.abc import Callable, Iterator, Mapping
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
Algorithm = Literal["auto", "nsagp", "spectral", "newton"]  # the modules of core/solvers
# The modules of core/choice/models.
Overlap = Literal["c-logit", "link-count", "path-size", "generalised-path-size"]
Projection = Literal["auto", "exact", "entropic", "orthant"]
ALGORITHMS: tuple[str, ...] = get_args(Algorithm)
NO_THETA = 1e-300  # stands in for θ in work that can do without it
_SIZE_EXPONENT = 20.0

SOUND_START = "for minutes, start at 2, with beta 0.5"  # docs/theta.md has the evidence
THETA_NEEDED = f"theta is needed. It has no default because it is per unit of the time field: {SOUND_START}."
_NEEDED = f"needed; {SOUND_START}"


def group(title: str) -> Callable[..., Any]:
    """Returns the function that declares a setting of this group, from its default, its help and more.

    `flag` is its flag's placeholder: "" for a switch, and ending in … for several values. `box` is the label
    of its box in QGIS, and `offers` the kind of box. `unset` says what a default of None stands for. With
    `...` as the default, the setting is needed. Other keywords are pydantic's limits.
    """

    def setting(default: Any, text: str, flag: str | None = None, box: str = "", **more: Any) -> Any:
        shown = {"group": title, "flag": flag, "box": box} | {
            key: more.pop(key, "") for key in ("offers", "unset")
        }
        return Field(default, description=text, json_schema_extra=shown, **more)

    return setting


choice, routes, solver, nsagp = map(group, ("route choice", "routes", "solver", "NSAGP"))


class Options(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: str = "") -> Self:
        """Check `values`, and report everything that is wrong with them."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            raise InputError(*dict.fromkeys(where + cls._explain(e) for e in error.errors())) from None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """From those arguments of a call that are options of this kind, and not None."""
        return cls.parse(
            {key: v for key, v in arguments.items() if key in cls.model_fields and v is not None}
        )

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

    theta: Annotated[Number, Field(gt=0, le=1e12)] = choice(
        ..., "How strongly trips prefer quicker routes", "X", "Dispersion θ, per unit of time", unset=_NEEDED
    )
    beta: Annotated[Number, Field(ge=0, le=1e12)] = choice(
        1.0, "Weight of overlap, in time units", "X", "Weight of route overlap β, in units of time"
    )
    commonality: Annotated[Literal["length", "congestion", "none"], AnyCase] = choice(
        "length", "What measures overlap; none gives plain logit", "KIND", "Measure overlap by"
    )
    length_field: str | None = choice(
        None, "Link length, for overlap", "FIELD", "Link length, for overlap", unset="the free-flow time"
    )
    overlap: Annotated[Overlap, AnyCase] = choice("c-logit", "The overlap model", "MODEL", "Overlap model")
    gamma: Number = choice(1.0, "Exponent of c-logit", "X", "Exponent γ of the commonality factor", gt=0)
    size_exponent: Number = choice(
        _SIZE_EXPONENT,
        "Exponent of generalised-path-size",
        "X",
        "Exponent λ of the generalised path size",
        ge=0,
        le=1000,
    )

    @model_validator(mode="after")
    def _gamma_belongs_to_c_logit(self) -> Self:
        if self.gamma != 1 and self.overlap != "c-logit":
            raise ValueError(f"gamma is the exponent of overlap 'c-logit'; {self.overlap!r} has none.")
        return self

    @model_validator(mode="after")
    def _size_exponent_belongs_to_generalised_path_size(self) -> Self:
        if self.size_exponent != _SIZE_EXPONENT and self.overlap != "generalised-path-size":
            raise ValueError(
                f"size_exponent is the exponent of overlap 'generalised-path-size', and the overlap is "
                f"{self.overlap!r}. Choose that model, or leave size_exponent out."
            )
        return self

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        """Stored fingerprints are made from the repr, so a setting without effect must not change it."""
        for key, value in super().__repr_args__():
            if key != "size_exponent" or self.overlap == "generalised-path-size":
                yield key, value


class SearchOptions(Options):
    """How the routes of a pair are found."""

    method: Annotated[Literal["combined", "elimination", "penalty", "tree", "via"], AnyCase] = routes(
        "combined", "The search; via is for large models", "NAME", "Route search"
    )
    max_routes: Whole = routes(
        10, "Routes searched for a pair", "N", "Most routes for an OD pair", ge=1, le=10_000
    )
    penalty: Number = routes(1.05, "Factor on the costs of the last route found", gt=1, le=100)
    search_budget: Whole | None = routes(None, "Rounds of a search", unset="by max_routes", ge=0, le=100_000)
    max_detour: Number = routes(10.0, "Most that a route may cost, over the shortest", ge=1)
    route_gap: Number = routes(
        1e-4, "Add shortest routes until the route gap is this small", "X", "Target route gap", ge=0, lt=1
    )
    refresh_rounds: Annotated[Whole | None, Field(ge=0)] = routes(
        None,
        "Add them at most this often; 0 fixes the set",
        "N",
        "Rounds of route refresh",
        unset="as needed",
    )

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

    formulation: Annotated[Literal["vi1", "vi2"] | None, AnyCase] = nsagp(None, "The paper's formulation")
    projection: Annotated[Projection, AnyCase] = nsagp("auto", "How flows are kept feasible")
    alpha0: Number = nsagp(1.0, "The first step size", gt=0)
    alpha_max: Number = nsagp(1.0, "The largest step size", gt=0)
    delta: Number = nsagp(0.5, "The margin of the step test", gt=0, lt=1)
    u: Number = nsagp(0.7, "The factor by which a step shrinks", ge=0.5, lt=1)

    @model_validator(mode="after")
    def _projection_fits_formulation(self) -> Self:
        if (self.projection, self.formulation) in (("exact", "vi1"), ("entropic", "vi2")):
            raise ValueError(
                f"The projection {self.projection!r} does not apply to formulation {self.formulation!r}: "
                "'exact' is for 'vi2', 'entropic' for 'vi1' and 'orthant' for both."
            )
        return self


class SolverOptions(NsagpOptions):
    algorithm: Annotated[Algorithm, AnyCase] = solver("auto", "The solver", "NAME", "Solver")
    gap: Number = solver(1e-6, "The run has converged at this gap", "X", "Target gap", ge=0, lt=1)
    max_iter: Whole = solver(10_000, "Most iterations, of all rounds", "N", "Most iterations", ge=1)
