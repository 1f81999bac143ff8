"""Parameter sweeps of stochastic noise reaction and other optimisers, through the `snr` binary."""

from ._binary import BadInput, SnrError
from ._minimize import Minimum, minimize
from ._results import Results, load
from ._run import run
from ._serve import serve

__all__ = ["BadInput", "Minimum", "Results", "SnrError", "load", "minimize", "run", "serve"]
