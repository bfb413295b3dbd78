"""Numbers that carry a unit, as those of quantities, Neo, Pint and Astropy do.

A model has no unit of its own, so a quantity cannot be converted to it. Seconds and hertz pass, as
they agree with each other and with `convert.from_neo`. Any other unit is named as it is dropped.
"""

from typing import Any

import numpy as np

from sparsehawk._base import caller

_PLAIN = {"", "dimensionless", "s", "second", "Hz", "hertz", "1/s", "1/second"}

_BARE = {float, int, bool, np.float64, np.int64, np.ndarray}


def of(value: Any, depth: int = 2) -> set[str]:
    """The units of a quantity, or of those in a list."""
    if type(value) in _BARE:
        return set()
    if isinstance(value, list | tuple):
        if not depth or set(map(type, value)) <= _BARE:
            return set()
        return set().union(*(of(each, depth - 1) for each in value))
    if not (isinstance(value, np.ndarray) or hasattr(type(value), "dimensionality")):
        return set()
    unit = getattr(getattr(value, "dimensionality", None), "string", None)
    if unit is None:
        unit = getattr(value, "units", getattr(value, "unit", None))
    return set() if unit is None else {str(unit).replace(" ", "")}


def require_one(name: str, units: set[str], advice: str) -> None:
    if len(units) > 1 and not units <= _PLAIN:
        raise ValueError(f"{name} must have one unit, got {' and '.join(sorted(units))}. {advice}")


def check(name: str, value: Any) -> None:
    """Names a unit that taking `value` as plain numbers would lose."""
    if (units := of(value)) <= _PLAIN:
        return
    require_one(name, units, "Rescale them to the model's")
    [unit] = units
    caller.warn(
        f"{name} is in {unit}, and only its number is used, so the whole model must be in {unit} "
        "too. from_neo gives seconds: rescale it to those, as in x.rescale('s'), or pass a plain "
        "number in the model's unit"
    )
