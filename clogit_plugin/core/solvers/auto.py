"""The default: each solver where it is best, and the next if one stalls."""

from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.solvers import newton, nsagp, spectral
from clogit_plugin.core.solvers.step import Stage


def stages(options: SolverOptions, warm: bool) -> list[Stage]:
    # A Newton iteration costs several of NSAGP's and gains far more, unless congestion is very light.
    opening = [] if warm else [nsagp.stages(options, warm)[0]._replace(patience=1, gain=0.2)]
    by_newton, entropic = newton.stages(options, warm), nsagp.projected(options, "entropic")
    return [*opening, *by_newton, *spectral.stages(options, warm), *by_newton, entropic, *by_newton]
