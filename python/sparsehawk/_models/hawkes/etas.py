"""The temporal ETAS model of earthquakes."""

from __future__ import annotations

import math
from typing import Any

from sparsehawk._base import checks
from sparsehawk._base.checks import shown
from sparsehawk._models.hawkes.events import read
from sparsehawk._models.hawkes.magnitudes import completeness_after
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._models.hawkes.parts import Coupling, Marks
from sparsehawk._network.graph import Graph
from sparsehawk._network.kernels import _OmoriLaw
from sparsehawk._network.marks import GutenbergRichter
from sparsehawk._network.rate import Rate


class ETAS(Hawkes):
    """The epidemic-type aftershock sequence model: one node, whose marks are magnitudes.

    ::

        intensity(t) = mu + sum over events s < t of magnitude M:
                       K * exp(alpha * (M - reference_magnitude)) / (t - s + c) ** p

    Parameters
    ----------
    mu
        The background rate.
    K, alpha
        The productivity of an event of the reference magnitude, and its growth with magnitude.
    c, p
        The Omori-Utsu law. At `p <= 1` an event has infinitely many aftershocks in all, so a run's
        stability is judged by those within its own length.
    min_magnitude
        The magnitude from which the catalogue is complete. Smaller events are left out of a history
        and of the events that are scored. By default none is, simulated magnitudes start at the
        reference, and `fit` sets it to the smallest magnitude in the data.
    max_magnitude, b
        The largest simulated magnitude, and the Gutenberg-Richter b-value. Without a largest one,
        the branching ratio is infinite if `alpha >= b * log(10)`.

    Attributes
    ----------
    mu, K, c, p, alpha, reference_magnitude, min_magnitude, max_magnitude, b
    """

    _TYPE = "ETAS"

    mu: float
    K: float
    c: float
    p: float
    alpha: float
    reference_magnitude: float
    min_magnitude: float | None
    max_magnitude: float | None
    b: float

    def __init__(
        self,
        mu: float,
        K: float,
        c: float,
        p: float,
        alpha: float,
        *,
        reference_magnitude: float,
        min_magnitude: float | None = None,
        max_magnitude: float | None = None,
        b: float = 1.0,
    ) -> None:
        reference = lowest = checks.finite("reference_magnitude", reference_magnitude)
        if min_magnitude is not None:
            lowest = checks.finite("min_magnitude", min_magnitude)
        if max_magnitude is not None and not lowest < checks.number("max_magnitude", max_magnitude):
            raise ValueError(
                f"max_magnitude must be above the smallest magnitude, {lowest}, got {max_magnitude}"
            )
        mu, K = checks.non_negative("mu", mu), checks.non_negative("K", K)
        magnitudes = GutenbergRichter(b, min_magnitude, max_magnitude)
        self._build(
            1,
            None,
            mu,
            couplings=[Coupling(Graph.from_edges([0], [0]), _OmoriLaw(c, p), K)],
            marks=Marks(magnitudes, checks.finite("alpha", alpha), reference),
        )

    @classmethod
    def _suits(cls, fields: dict[str, Any]) -> bool:
        marks = fields["marks"]
        return (
            len(fields["couplings"]) == 1
            and not (fields["drives"] or fields["covariates"])
            and isinstance(fields["baseline"], float)
            and isinstance(marks.distribution, GutenbergRichter)
            and marks.alpha is not None
        )

    def _arguments(self) -> dict[str, Any]:
        """Those of the constructor, read from the general model that this is."""
        model: Any = self
        [(_, kernel, productivity)], (magnitudes, alpha, reference) = model.couplings, model.marks
        return {
            "mu": self.baseline,
            "K": productivity,
            "c": kernel.c,
            "p": kernel.p,
            "alpha": alpha,
            "reference_magnitude": reference,
            "min_magnitude": magnitudes.minimum,
            "max_magnitude": magnitudes.maximum,
            "b": magnitudes.b,
        }

    def _set(self, **attributes: Any) -> None:
        super()._set(**attributes)
        super()._set(**self._arguments())

    def branching_ratio(self, within: float = math.inf) -> float:
        """The mean number of direct aftershocks of an event, `within` a time after it."""
        if not checks.number("within", within) >= 0:
            raise ValueError(f"within must be at least 0, got {within}")
        return self._offspring_within(within).radius

    def completeness(
        self,
        events: Any,
        *,
        above: float | None = None,
        drop: float = 4.5,
        slope: float = 0.75,
        day: float = 1.0,
    ) -> Rate:
        """The magnitude from which a catalogue is complete at each time, for `completeness=`.

        A time `t` after a shock of magnitude `M` it is `M - drop - slope * log10(t / day)`, rounded
        up to a tenth. The defaults are those of Helmstetter, Kagan and Jackson (2006) for southern
        California.

        Parameters
        ----------
        events
            The catalogue.
        above
            The least magnitude of a shock that hides others. By default it is the one that hides
            the smallest events for a thousandth of a day.
        day
            The length of a day in the unit of the times.
        """
        past = read("events", events, self)
        if not len(past.mark) or len(past.ends) > 1:
            raise ValueError(f"events must be one record with magnitudes, got {shown(events)}")
        least = float(past.mark.min()) if self.min_magnitude is None else self.min_magnitude
        drop, slope = checks.finite("drop", drop), checks.positive("slope", slope)
        above = least + drop - 3 * slope if above is None else checks.finite("above", above)
        large = past.mark >= above
        law = drop, slope, checks.positive("day", day)
        return completeness_after(past.time[large], past.mark[large], least, *law)

    def __repr__(self) -> str:
        given = {name: value for name, value in self._arguments().items() if value is not None}
        return f"ETAS({', '.join(f'{name}={value:g}' for name, value in given.items())})"
