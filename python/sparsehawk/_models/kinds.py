"""Every kind of model, by the type that its files give."""

from typing import Any

from sparsehawk._base.checks import shown
from sparsehawk._models.circuit.model import Circuit
from sparsehawk._models.hawkes.etas import ETAS
from sparsehawk._models.hawkes.model import Hawkes
from sparsehawk._models.hawkes.poisson import Poisson
from sparsehawk._models.jumps.process import JumpProcess
from sparsehawk._models.model import Model

KINDS: dict[str, type[Model]] = {
    "Hawkes": Hawkes,
    "Poisson": Poisson,
    "ETAS": ETAS,
    "JumpProcess": JumpProcess,
    "Circuit": Circuit,
}


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        hint = ". Pass its model" if hasattr(model, "model") else ""
        raise TypeError(
            f"model must be a Circuit, a Hawkes model or a JumpProcess, got {shown(model)}{hint}"
        )


def rebuild(data: dict[str, Any]) -> Model:
    """The model that `data` describes."""
    return KINDS[data["type"]]._rebuild(data)
