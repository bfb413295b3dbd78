"""The functions that serve as links, which users find in `sparsehawk.links`."""

from typing import Any

from numpy.typing import ArrayLike

from sparsehawk._base import _core, checks
from sparsehawk._base.parametric import Parametric

__all__ = ["Exp", "Linear", "Link", "ReLU", "Sigmoid", "Softplus"]


class Link(Parametric):
    """The base of all links."""

    _core: _core.Link

    def __init__(self) -> None:
        raise TypeError("Link is only a base class: use one of the others in sparsehawk.links")

    def __call__(self, x: ArrayLike) -> Any:
        """The intensity for an input or an array of inputs."""
        return checks.elementwise(self._core.apply, "x", x)


class Linear(Link):
    """The input itself. Baselines, drives and weights must then be at least 0."""

    def __init__(self) -> None:
        self._define(_core.Link("Linear"))


class ReLU(Link):
    """`max(x, 0)`."""

    def __init__(self) -> None:
        self._define(_core.Link("ReLU"))


class Softplus(Link):
    """`scale * log(1 + exp(x / scale))`: a ReLU whose corner is rounded over about `scale`."""

    scale: float

    def __init__(self, scale: float = 1.0) -> None:
        scale = checks.number("scale", scale)
        self._define(_core.Link("Softplus", scale), scale=scale)


class Exp(Link):
    """`exp(x)`, as in a Poisson GLM. With excitation it needs a refractory time to stay finite."""

    def __init__(self) -> None:
        self._define(_core.Link("Exp"))


class Sigmoid(Link):
    """`maximum / (1 + exp(-x))`."""

    maximum: float

    def __init__(self, maximum: float) -> None:
        maximum = checks.number("maximum", maximum)
        self._define(_core.Link("Sigmoid", maximum), maximum=maximum)


_BY_NAME: dict[str, Link] = {
    "linear": Linear(),
    "relu": ReLU(),
    "softplus": Softplus(),
    "exp": Exp(),
}


def _resolve(link: object) -> Link:
    if isinstance(link, Link):
        return link
    if isinstance(link, str) and link in _BY_NAME:
        return _BY_NAME[link]
    raise (ValueError if isinstance(link, str) else TypeError)(
        f"link must be one of {', '.join(map(repr, _BY_NAME))} or an object such as "
        f"sparsehawk.links.Sigmoid(maximum), got {checks.shown(link)}"
    )
