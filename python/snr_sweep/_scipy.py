"""`minimize` as a method of `scipy.optimize.minimize`."""

from __future__ import annotations

import dataclasses
import importlib
import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ._minimize import Minimum, Search

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_OWN_NAMES = {"maxiter": "max_iterations", "maxfev": "max_evaluations"}
# As scipy's Nelder-Mead and Powell number them.
_STATUS = {"maxfev": 1, "maxiter": 2}
_UNUSED = ["jac", "hess", "hessp", "tol", "disp"]


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: object = (),
    callback: Callable[..., object] | None = None,
    **options: object,
) -> dict[str, Any]:
    """For `scipy.optimize.minimize(f, x0, method=scipy_method, options={...})`.

    The options are the keywords of `minimize`, `method` among them, and `maxiter` and `maxfev`.
    """
    for name in _UNUSED:
        if options.pop(name, None):
            warnings.warn(f"snr's methods do not use `{name}`", RuntimeWarning, stacklevel=3)
    keywords: dict[str, Any] = {
        _OWN_NAMES.get(name, name): value for name, value in options.items()
    }
    search = Search(
        fun,
        x0,
        keywords.pop("method", None),
        args,
        keywords.pop("seed", 0),
        keywords.pop("bounds", None),
        keywords.pop("vectorized", False),
        None if callback is None else _watcher(callback),
        keywords,
    )
    limits = [name for name in _OWN_NAMES if options.get(name) is not None]
    outcome = search.run({_OWN_NAMES[name]: name for name in limits})
    found = search.minimum(outcome)
    limit = "maxiter" if found.nit == keywords.get("max_iterations") else "maxfev"
    has_used_budget = outcome["failed"] is not False and not search.is_stopped
    if limit not in limits or not has_used_budget:
        return _result(found)
    if found.success and search.is_below_default_budget(outcome):
        message = f"`{limit}` ended the search before the default budget was used"
        found = dataclasses.replace(found, success=False, message=message)
    return _result(found, _STATUS[limit])


def _watcher(callback: Callable[..., object]) -> Callable[[Minimum], object]:
    """As in scipy, the name of a callback's parameter says whether it gets the result or just x."""
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:
        names = set()
    if names == {"intermediate_result"}:
        return lambda found: callback(intermediate_result=_result(found))
    return lambda found: callback(found.x)


def _result(found: Minimum, status_of_failure: int = 1) -> dict[str, Any]:
    # Only scipy calls this, so it is there.
    result: type[dict[str, Any]] = importlib.import_module("scipy.optimize").OptimizeResult
    fields = {name: value for name, value in vars(found).items() if value is not None}
    return result(status=0 if found.success else status_of_failure, **fields)
