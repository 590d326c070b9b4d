"""The inputs of "C-logit SUE". Each is the key of a run file, in capitals."""

from __future__ import annotations

from dataclasses import replace

from .inputs import Input, Kind

_YES_OR_NO = ("yes", "no")

MATRIX = Input(
    "MATRIX",
    "Demand matrix",
    Kind.MATRIX,
    "A matrix of the project, or the path of an OMX, CSV or Excel file.",
    hint="choose one",
)
CORE = Input(
    "CORE", "Matrix cores", Kind.CORES, "Separate several with commas.", hint="needed if there are several"
)
MODE = Input("MODE", "Mode", Kind.MODE, "The trips use the links that are open to it.", default="c")
THETA = Input(
    "THETA",
    "Dispersion θ, per unit of time",
    Kind.NUMBER,
    "The larger it is, the more trips take the quickest route.",
    hint="needed; 0.1 to 1.5 is usual for minutes",
)
BETA = Input(
    "BETA",
    "Weight of route overlap β, in units of time",
    Kind.NUMBER,
    "0 gives plain logit. It is not the β of the delay function.",
    default="1",
)
CLASSES = Input(
    "CLASSES",
    "Several classes",
    Kind.CLASSES,
    "Classes share the congestion. An empty cell takes the value of the run.",
)
NAME = Input("NAME", "Result name", Kind.TEXT, "The result is saved in the project.", required=True)
PCE = Input("PCE", "Passenger car equivalent", Kind.NUMBER, default="1")
FIXED_COST = Input("FIXED_COST", "Toll or other fixed cost", Kind.FIELD, "A link field.", hint="none")
VOT = Input("VOT", "Value of time", Kind.NUMBER, "Fixed cost per unit of time.", default="1")

COMMON = (MATRIX, CORE, MODE, THETA, BETA, CLASSES, NAME)

_RARE = (
    Input("TIME_FIELD", "Free-flow time", Kind.FIELD, hint="free_flow_time, or else travel_time"),
    Input("CAPACITY_FIELD", "Capacity", Kind.FIELD, default="capacity"),
    Input(
        "VDF",
        "Delay function",
        Kind.WORD,
        default="bpr",
        words=("bpr", "bpr2", "conical", "inrets", "akcelik"),
    ),
    Input("VDF_ALPHA", "Delay function: α", Kind.NUMBER_OR_FIELD, hint="number or field; 0.15 for BPR"),
    Input("VDF_BETA", "Delay function: β", Kind.NUMBER_OR_FIELD, hint="number or field; 4 for BPR"),
    Input("VDF_TAU", "Delay function: τ", Kind.NUMBER_OR_FIELD, hint="number or field, for Akcelik"),
    Input("VDF_LENGTH", "Delay function: length", Kind.NUMBER_OR_FIELD, hint="number or field, for Akcelik"),
    Input(
        "THROUGH_CENTROIDS", "Routes may pass through centroids", Kind.WORD, default="no", words=_YES_OR_NO
    ),
    Input(
        "SKIP_UNREACHABLE", "Leave out trips that have no route", Kind.WORD, default="no", words=_YES_OR_NO
    ),
    PCE,
    FIXED_COST,
    Input("FIXED_COST_MULTIPLIER", "Multiplier of the fixed cost", Kind.NUMBER, default="1"),
    VOT,
    Input(
        "COMMONALITY",
        "Measure overlap by",
        Kind.WORD,
        "With 'congestion', overlap follows the congested times. 'none' gives plain logit.",
        default="length",
        words=("length", "congestion", "none"),
    ),
    Input("LENGTH_FIELD", "Link length, for overlap", Kind.FIELD, hint="the free-flow time"),
    Input(
        "OVERLAP", "Overlap model", Kind.WORD, default="c-logit", words=("c-logit", "link-count", "path-size")
    ),
    Input("GAMMA", "Exponent γ of the commonality factor", Kind.NUMBER, default="1"),
    Input(
        "METHOD",
        "Route search",
        Kind.WORD,
        "'tree' is the one for large models.",
        default="combined",
        words=("combined", "elimination", "penalty", "tree"),
    ),
    Input("MAX_ROUTES", "Most routes for an OD pair", Kind.NUMBER, default="10"),
    Input(
        "ROUTE_GAP",
        "Target route gap",
        Kind.NUMBER,
        "Shortest congested routes are added until the route gap is this small.",
        default="1e-4",
    ),
    Input(
        "REFRESH_ROUNDS",
        "Rounds of route refresh",
        Kind.NUMBER,
        "Add them at most this often instead. 0 keeps a fixed route set.",
        hint="as the route gap needs",
    ),
    Input("ROUTES_FROM", "Take the routes of the result", Kind.OWN_RESULT, hint="none: search for routes"),
    Input("WARM_START", "Start from the result", Kind.OWN_RESULT, hint="none"),
    Input("ALGORITHM", "Solver", Kind.WORD, default="auto", words=("auto", "nsagp", "spectral", "newton")),
    Input("GAP", "Target gap", Kind.NUMBER, "The run has converged at this gap.", default="1e-6"),
    Input("MAX_ITER", "Most iterations", Kind.NUMBER, default="10000"),
    Input("THREADS", "Threads", Kind.NUMBER, hint="all cores"),
    Input("SKIMS", "Save skims of", Kind.FIELDS, "Separate several link fields with commas.", hint="none"),
    Input("LOGSUM", "Save logsum skims", Kind.WORD, default="no", words=_YES_OR_NO),
    Input("DESCRIPTION", "Description of the result", Kind.TEXT),
)
ADVANCED = tuple(replace(each, advanced=True) for each in _RARE)

# The rows of the table of classes.
OF_A_CLASS = (
    Input("NAME", "Name", Kind.TEXT),
    replace(MATRIX, label="Matrix"),
    replace(CORE, label="Cores"),
    MODE,
    replace(THETA, label="θ"),
    replace(BETA, label="β"),
    replace(PCE, label="PCE"),
    replace(FIXED_COST, label="Fixed cost"),
    VOT,
)
