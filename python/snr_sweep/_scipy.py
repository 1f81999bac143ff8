"""`minimize` as a method of `scipy.optimize.minimize`."""

from __future__ import annotations

import importlib
import inspect
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ._errors import BadInput
from ._minimize import Minimum, minimize

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_OWN_NAMES = {"maxiter": "max_iterations", "maxfev": "max_evaluations"}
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
    watcher = None if callback is None else _watcher(callback)
    try:
        return _result(minimize(fun, x0, args=args, callback=watcher, **keywords))
    except BadInput as error:
        message = str(error)
        for name in _OWN_NAMES.keys() & options.keys():
            message = message.replace(f"`{_OWN_NAMES[name]}`", f"`{name}`")
        error.args = (message,)
        raise


def _watcher(callback: Callable[..., object]) -> Callable[[Minimum], object]:
    """As in scipy, the name of a callback's parameter says whether it gets the result or just x."""
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:
        names = set()
    if names == {"intermediate_result"}:
        return lambda found: callback(intermediate_result=_result(found))
    return lambda found: callback(found.x)


def _result(found: Minimum) -> dict[str, Any]:
    # Only scipy calls this, so it is there.
    result: type[dict[str, Any]] = importlib.import_module("scipy.optimize").OptimizeResult
    fields = {name: value for name, value in vars(found).items() if value is not None}
    return result(status=0 if found.success else 1, **fields)
