"""Conversion of arguments to plain types. The Rust constructors check most of their ranges."""

import functools
import hashlib
import math
import reprlib
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparsehawk._base import _core, machine, units

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator"

LARGEST_INTEGER = 2**63 - 1


def shown(value: object) -> str:
    """A short repr, with NumPy scalars written as Python's."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def is_number(value: object) -> bool:
    if type(value) in (int, float):
        return True
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "fiu"
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if not is_number(value):
        raise TypeError(f"{name} must be a number, got {shown(value)}")
    units.check(name, value)
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} must be finite, got {shown(value)}") from None


def finite(name: str, value: Any) -> float:
    if not math.isfinite(result := number(name, value)):
        raise ValueError(f"{name} must be finite, got {result}")
    return result


def numbers(**values: Any) -> dict[str, float]:
    return {name: number(name, value) for name, value in values.items()}


def non_negative(name: str, value: Any) -> float:
    if (result := finite(name, value)) < 0:
        raise ValueError(f"{name} must be at least 0, got {result}")
    return result


def positive(name: str, value: Any) -> float:
    if (result := finite(name, value)) <= 0:
        raise ValueError(f"{name} must be above 0, got {result}")
    return result


def integer(name: str, value: Any, *, least: int = 0) -> int:
    """A whole number. Floats such as `1e6` count as one."""
    if not is_number(value):
        raise TypeError(f"{name} must be a whole number, got {shown(value)}")
    if not (isinstance(value, Integral) or float(value).is_integer()):
        raise ValueError(f"{name} must be a whole number, got {shown(value)}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {shown(value)}")
    if int(value) > LARGEST_INTEGER:
        raise ValueError(f"{name} must be below 2**63, got {shown(value)}")
    return int(value)


_cores = functools.cache(_core.available_threads)


def threads(value: Any) -> int:
    """The number to start: all that the job may use by default, and never absurdly many."""
    if value is not None:
        return min(integer("threads", value, least=1), max(_cores(), 16))
    worker = machine.dask_worker()
    return min(_cores(), int(worker.state.nthreads)) if worker else _cores()


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, got {shown(value)}")
    return value


def floats(name: str, values: ArrayLike, *, ndim: int | None = 1) -> Floats:
    """A contiguous float array, which may share memory with `values`."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} must have no masked entries, got {shown(values)}")
    units.check(name, values)
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "fiubO" or values is None:
            raise TypeError
        array = np.require(array, np.float64, ["C", "A"])
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must be an array of numbers, got {shown(values)}") from None
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, got shape {array.shape}")
    return array


def times(name: str, values: Any) -> Floats:
    """One finite time or several."""
    array = floats(name, [values] if is_number(values) else values)
    if (wrong := array[~np.isfinite(array)]).size:
        raise ValueError(f"{name} must be finite, got {wrong[0]}")
    return array


def names(name: str, values: Any) -> list[str]:
    """One name or several."""
    is_list = isinstance(values, Iterable) and not isinstance(values, str | dict)
    listed = list(values) if is_list else [values]
    if not all(isinstance(value, str) for value in listed):
        raise TypeError(f"{name} must be a name or a list of names, got {shown(values)}")
    return listed


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only copy, which later changes to the caller's array cannot reach."""
    array = array.copy()
    array.flags.writeable = False
    return array


def elementwise(function: Callable[[Floats], Floats], name: str, values: ArrayLike) -> Any:
    """Applies a function of flat arrays to a number or to an array of any shape."""
    array = floats(name, values, ndim=None)
    result = function(array.reshape(-1)).reshape(array.shape)
    return result if result.ndim else float(result)


def seed(value: Seed) -> int:
    """A 64-bit key. Saved graphs rely on integers below 2**64 standing for themselves."""
    if not isinstance(value, (int, Integral)) or isinstance(value, bool):
        if isinstance(value, np.random.SeedSequence):
            return int(value.generate_state(1, np.uint64)[0])
        if isinstance(value, np.random.Generator):
            return int(value.integers(2**64, dtype=np.uint64))
        raise TypeError(f"seed must be an integer, SeedSequence or Generator, got {shown(value)}")
    if (key := int(value)) < 0:
        raise ValueError(f"seed must be at least 0, got {key}")
    if key < 2**64:
        return key
    return int.from_bytes(hashlib.blake2b(hex(key).encode(), digest_size=8).digest(), "little")
