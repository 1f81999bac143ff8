"""Parameter sweeps of stochastic noise reaction and other optimisers, through the `snr` binary."""

from ._errors import BadInput, SnrError
from ._minimize import Minimum, minimize
from ._optimiser import Problem, serve_optimiser
from ._results import Results, load
from ._run import run
from ._scipy import scipy_method
from ._serve import serve

__all__ = [
    "BadInput",
    "Minimum",
    "Problem",
    "Results",
    "SnrError",
    "load",
    "minimize",
    "run",
    "scipy_method",
    "serve",
    "serve_optimiser",
]
