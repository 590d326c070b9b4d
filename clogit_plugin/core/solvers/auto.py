"""The default: each solver where it is best, and the next if one stalls."""

from clogit_plugin.core.options import SolverOptions
from clogit_plugin.core.solvers import newton, nsagp, spectral
from clogit_plugin.core.solvers.step import Stage


def stages(options: SolverOptions, warm: bool) -> list[Stage]:
    # A Newton iteration costs several of NSAGP's and gains far more, unless congestion is very light.
    opening = [] if warm else [nsagp.stages(options, warm)[0]._replace(patience=1, gain=0.2)]
    by_newton, entropic = newton.stages(options, warm), nsagp.projected(options, "entropic")
    # Where Newton's method is stuck, a few plain steps often free it, and many more would only crawl.
    freeing = [spectral.stages(options, warm)[0]._replace(patience=50, gain=0.5), *by_newton] * 3
    return [*opening, *by_newton, *freeing, *spectral.stages(options, warm), *by_newton, entropic, *by_newton]
