# mypy: allow-subclassing-any
"""Current sources."""

from typing import Any

import numpy as np
from pyNN import errors
from pyNN.parameters import LazyArray, ParameterSpace, Sequence
from pyNN.standardmodels import StandardCurrentSource, electrodes

from sparsehawk._base import caller
from sparsehawk._base.checks import Floats, shown
from sparsehawk.pynn._models import untranslated
from sparsehawk.pynn._simulator import state


class _CurrentSource(StandardCurrentSource):
    def __init__(self, **parameters: Any) -> None:
        self._values: dict[str, Any] = {}
        self._targets: list[tuple[Any, Any]] = []
        self._earlier: list[tuple[int, float, Floats, Floats]] = []
        """The segment and time at which each former set of steps ended."""
        super().__init__(**parameters)
        self.set_native_parameters(self.native_parameters)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return super().__getattr__(name)

    def _steps(self, values: dict[str, Any] | None = None) -> tuple[Floats, Floats]:
        """The times at which it changes, and its amplitude from each on."""
        raise NotImplementedError

    def get_native_parameters(self) -> Any:
        values = self._values.items()
        return ParameterSpace({name: getattr(value, "value", value) for name, value in values})

    def set_parameters(self, copy: bool = True, **parameters: Any) -> None:
        """Changes some parameters together, from now on."""
        for name, value in parameters.items():
            # Such as `2 * source.amplitudes`, which PyNN would take for one number per source.
            if isinstance(value, LazyArray) and value.shape:
                parameters[name] = np.atleast_1d(value.evaluate())
        super().set_parameters(copy, **parameters)

    def set_native_parameters(self, parameters: Any) -> None:
        parameters.shape = (1,)
        values = self._values | {
            name: value[0] if isinstance(value, np.ndarray) else value
            for name, value in parameters.evaluate(simplify=True).items()
        }
        self._steps(values)
        if self._is_in_use():
            state.change(f"change a {type(self).__name__}")
            self._earlier.append((state.segment_counter, state.t, *self._steps()))
        self._values = values

    def _is_in_use(self) -> bool:
        return any(source is self for source in state.current_sources)

    def _refuse(self, name: str, must: str, value: Any) -> Exception:
        message = f"{name} of {type(self).__name__} must be {must}, got {shown(value)}"
        return errors.InvalidParameterValueError(message)  # type: ignore[no-any-return]

    def inject_into(self, cells: Any) -> None:
        """Injects the current into a population, a view, an assembly or a list of cells."""
        if hasattr(cells, "_members"):
            members = cells._members()
        else:
            members = [(cell.parent, np.array([cell - cell.parent._first])) for cell in cells]
        for population, _ in members:
            state.require_own(population)
            if not population.injectable:
                raise TypeError(f"Can't inject current into the spike source {population.label!r}")
        state.change(f"inject a {type(self).__name__}")
        if not self._is_in_use():
            state.current_sources.append(self)
            self._targets, self._earlier = [], []
        self._targets += members

    def record(self) -> None:
        """Does nothing, as `get_data` can always work out the current."""

    def _get_data(self) -> tuple[Floats, Floats]:
        times = np.arange(int(state.t / state.dt + 1e-9) + 1, dtype=float) * state.dt
        current, sampled = np.zeros(len(times)), times + 1e-9 * state.dt
        latest = state.segment_counter, np.inf, *self._steps()
        for segment, until, steps, amplitudes in [latest, *reversed(self._earlier)]:
            if segment == state.segment_counter:
                values = np.append(0.0, amplitudes)[np.searchsorted(steps, sampled, "right")]
                current = np.where(sampled < until, values, current)
        return times, current


class DCSource(_CurrentSource, electrodes.DCSource):
    __doc__ = electrodes.DCSource.__doc__
    translations = untranslated(electrodes.DCSource)

    def _steps(self, values: dict[str, Any] | None = None) -> tuple[Floats, Floats]:
        amplitude, start, stop = ((values or self._values)[name] for name in self.translations)
        for name, value in (("amplitude", amplitude), ("start", start)):
            if not np.isfinite(value):
                raise self._refuse(name, "finite", value)
        if np.isnan(stop):
            raise self._refuse("stop", "a number", stop)
        # `start` and `stop` are often moved one at a time, so one past the other is no error.
        count = 0 if stop <= start else 1 if stop == np.inf else 2
        return np.array([start, stop], float)[:count], np.array([amplitude, 0.0])[:count]


class StepCurrentSource(_CurrentSource, electrodes.StepCurrentSource):
    __doc__ = electrodes.StepCurrentSource.__doc__
    translations = untranslated(electrodes.StepCurrentSource)

    def set_native_parameters(self, parameters: Any) -> None:
        held = self._at_present() if state.t and self._is_in_use() else None
        super().set_native_parameters(parameters)
        if held and self._at_present() is None:
            caller.warn(
                f"a StepCurrentSource is 0 before its first time, so at {state.t:g} ms it falls "
                f"from {held:g} nA, which NEST would hold. Begin its times with the present one"
            )

    def _at_present(self) -> float | None:
        """None before the first step."""
        times, amplitudes = self._steps()
        past = amplitudes[times <= state.t + 1e-9 * state.dt]
        return float(past[-1]) if len(past) else None

    def _steps(self, values: dict[str, Any] | None = None) -> tuple[Floats, Floats]:
        times, amplitudes = (
            np.array(Sequence((values or self._values)[name]).value, float, ndmin=1)
            for name in ("times", "amplitudes")
        )
        if not (np.isfinite(times).all() and (times >= 0).all() and (np.diff(times) > 0).all()):
            raise self._refuse("times", "at least 0 and increasing", times.tolist())
        if len(amplitudes) != len(times) or not np.isfinite(amplitudes).all():
            must = f"a finite number for each of {len(times)} times (set_parameters sets both)"
            raise self._refuse("amplitudes", must, amplitudes.tolist())
        return times, amplitudes
