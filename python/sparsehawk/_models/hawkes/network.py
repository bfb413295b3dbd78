"""What a Hawkes model holds, and whether that is stable."""

from __future__ import annotations

import functools
import math

from sparsehawk._base import _core as core
from sparsehawk._base.checks import Floats
from sparsehawk._base.errors import TooLargeError, UnstableError
from sparsehawk._models.hawkes.covariates import Covariate
from sparsehawk._models.hawkes.offspring import CRITICAL, Offspring
from sparsehawk._models.hawkes.parts import Coupling, Drive, DriveChain, Marks, add_drives
from sparsehawk._models.model import Model
from sparsehawk._network import links
from sparsehawk._network.graph import Graph
from sparsehawk._network.rate import Rate

_LARGEST_FAMILY = 1e8
"""Growth by more than this is a runaway, even if it would end."""


class Network(Model):
    """The base of `Hawkes`, which the choice of method, the estimates and saving read."""

    baseline: float | Floats | Rate
    link: links.Link
    refractory: float
    reset: bool
    couplings: tuple[Coupling, ...]
    marks: Marks | None
    covariates: tuple[Covariate, ...]
    _driven: tuple[Network, DriveChain]
    """A model that `drive` made holds the one without the latest drives, and those drives."""

    @functools.cached_property
    def drives(self) -> tuple[Drive, ...]:
        base, chain = self._driven
        return (*base.drives, *chain.listed())

    @functools.cached_property
    def _core(self) -> core.Hawkes:
        """The core that is simulated."""
        if self._plain is not self:
            return self._plain._core
        base, chain = self._driven
        return add_drives(base._core, chain.listed())

    @functools.cached_property
    def _is_plain(self) -> bool:
        return not self.covariates and all(kernel._is_plain for _, kernel, _ in self.couplings)

    @property
    def _plain(self) -> Network:
        """The same process, with drives for its covariates and only plain kernels."""
        raise NotImplementedError

    @property
    def _is_marked(self) -> bool:
        return self.marks is not None

    @property
    def _functions(self) -> list[object]:
        rates = [self.baseline, *(drive.rate for drive in self.drives)]
        return [rate for rate in rates if isinstance(rate, Rate) and rate._function]

    @functools.cached_property
    def _offspring(self) -> Offspring:
        return self._offspring_within(math.inf)

    def _offspring_within(self, time: float) -> Offspring:
        couplings = []
        for graph, kernel, weight in self._plain.couplings:
            factors = weight, kernel.cdf(time), self._core.mean_gain
            couplings.append((graph, math.prod(factors) if all(factors) else 0.0))
        return Offspring(self.n_nodes, couplings, self._core.offspring_bound)

    @functools.cached_property
    def _is_endless(self) -> bool:
        """Whether a kernel has infinite mass, as that of ETAS has at p <= 1."""
        return any(kernel._core.mass == math.inf for _, kernel, _ in self.couplings)

    def _is_unstable(self, length: float = math.inf) -> bool:
        """Whether the model is linear and grows without bound. An endless one would always do so,
        and is judged by the offspring within the `length` of a run."""
        return self._may_be_unstable and self._offspring_for(length).is_critical

    @functools.cached_property
    def _may_be_unstable(self) -> bool:
        return self._core.is_linear and not self._core.offspring_bound < CRITICAL

    @functools.cached_property
    def _may_run_away(self) -> bool:
        """Under a link no steeper than 1, activity stays below that of the linear model of its
        excitation alone. If families die out in that one, any growth is only for a while."""
        if not self._core.may_run_away or self._core.floor is None:
            return self._core.may_run_away
        gain = self._core.mean_gain
        try:
            exciting = [
                (part, abs(weight) * kernel._core.mass * gain)
                for graph, kernel, weight in self._plain.couplings
                if (part := _exciting_part(graph, weight)) is not None
            ]
            return not Offspring(self.n_nodes, exciting).dies_out(_LARGEST_FAMILY)
        except TooLargeError:  # then the growth that was seen must decide
            return True

    def _offspring_for(self, length: float) -> Offspring:
        return self._offspring_within(length) if self._is_endless else self._offspring

    def _unstable(self, otherwise: str = "", length: float = math.inf) -> UnstableError:
        within = " within the run" if self._is_endless and length < math.inf else ""
        advice = "Lower the weights" + " (model.with_spectral_radius(0.9))" * (not self._is_endless)
        if self._core.mean_gain == math.inf:
            advice = "The marks' mean factor on offspring is infinite: give them a maximum"
        return UnstableError(
            f"the spectral radius{within} is {self._offspring_for(length).describe_radius()}, "
            f"so activity grows without bound. {advice}{otherwise}."
        )

    def _require_stable(self, length: float) -> None:
        if self._is_unstable(length):
            raise self._unstable(", or pass max_events to run it anyway", length)


def _exciting_part(graph: Graph, weight: float) -> Graph | None:
    """The edges that have the sign of `weight`, made positive."""
    if graph._recipe:
        return graph if weight > 0 else None
    source, target, weights = graph._edge_arrays()
    kept = weights * weight > 0
    return Graph.from_edges(source[kept], target[kept], abs(weights[kept]), nodes=graph.n_nodes)
