"""Covariates: rates that are added to the inputs, with weights that can be fitted."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsehawk._base import checks, memory
from sparsehawk._base import nodes as _nodes
from sparsehawk._base.checks import Floats, shown
from sparsehawk._base.nodes import Labels
from sparsehawk._models.hawkes.parts import Drive
from sparsehawk._network import links
from sparsehawk._network.bases import Basis, Filtered
from sparsehawk._network.rate import Rate

_TAKEN = re.compile(r"(baseline|weight|covariate|mu|K|alpha|b|rate|shape|c|p|width|values)(_\d+)?")


class Covariate(NamedTuple):
    """`weights` times `rate` is added to the input of each node.

    Those that came from one basis have its name as their `family`. If they filter a stimulus,
    `shape` is the function of the lag that does so.
    """

    name: str
    rate: Rate
    weights: float | Floats
    family: str
    shape: Rate | None


def read(given: Any, weights: Any, n_nodes: int, labels: Labels | None) -> list[Covariate]:
    if not isinstance(given, Mapping):
        raise TypeError(f"covariates must map names to rates, got {shown(given)}")
    members: list[tuple[str, Rate, str, Rate | None]] = []
    for name, value in given.items():
        if not isinstance(name, str) or not name or set(name) & set("[]") or _TAKEN.fullmatch(name):
            raise ValueError(
                "covariates must have names that are text, with no brackets, and not those of "
                f"other parameters, got {shown(name)}"
            )
        if isinstance(value, Rate):
            members.append((name, value, name, None))
        elif isinstance(value, Basis):
            members += [(f"{name}_{k}", rate, name, None) for k, rate in enumerate(value._rates())]
        elif isinstance(value, Filtered):
            pairs = enumerate(zip(value.rates, value.shapes, strict=True))
            members += [(f"{name}_{k}", rate, name, shape) for k, (rate, shape) in pairs]
        else:
            raise TypeError(
                f"covariates[{name!r}] must be a Rate, a basis or a basis.filter(stimulus), got "
                f"{shown(value)}. For samples, pass Rate(times, values)"
            )
    rows: Any = [weights] * len(members)
    if not _nodes.is_keyed(weights) and checks.floats("weights", weights, ndim=None).ndim == 2:
        rows = [row[0] if len(row) == 1 else row for row in np.asarray(weights, float)]
        if len(rows) != len(members):
            raise ValueError(
                f"weights must have a row for each of {len(members)} covariates, got {len(rows)}"
            )
    return [
        Covariate(name, rate, _nodes.values_by_node("weights", row, n_nodes, labels), family, shape)
        for (name, rate, family, shape), row in zip(members, rows, strict=True)
    ]


def checked(
    covariates: Sequence[Covariate], n_nodes: int, link: links.Link
) -> tuple[Covariate, ...]:
    taken, last, result = set[str](), None, []
    for name, rate, weights, family, shape in covariates:
        new = {name} if name != family == last else {name, family}
        if new & taken:
            raise ValueError(f"covariates must have distinct names, got {family!r} twice")
        taken |= new
        last = None if name == family else family
        if rate._function:
            raise ValueError(f"the covariate {name!r} must be a table, got {rate}. Tabulate it")
        weights = _nodes.values_by_node("weights", weights, n_nodes, None)
        if not (np.abs(weights) * np.abs(rate.values).max() <= 1e150).all():
            raise ValueError(f"the weights of {name!r} must be finite, got {shown(weights)}")
        if isinstance(link, links.Linear) and min(np.min(weights), rate.values.min()) < 0:
            raise ValueError(
                f"the covariate {name!r} and its weights must be at least 0 under the linear link "
                f'(for either sign, pass link="exp"), got {min(np.min(weights), rate.values.min())}'
            )
        result.append(Covariate(name, rate, weights, family, shape))
    return tuple(result)


def as_drives(covariates: Sequence[Covariate], n_nodes: int) -> list[Drive]:
    """One table for each kind of table among the covariates, and each distinct set of weights."""
    kinds: dict[Any, list[Covariate]] = {}
    for each in (each for each in covariates if np.any(each.weights)):
        rate = each.rate
        # A linear table jumps at its first time, which only tables that start together can share.
        jumps = rate.period is not None or (rate.interpolation == "linear" and rate.values[0])
        key = rate.interpolation, rate.period, rate.times[0] if jumps else None
        kinds.setdefault(key, []).append(each)
    drives = []
    for members in kinds.values():
        first, by_node = members[0].rate, any(np.ndim(each.weights) for each in members)
        weights = [np.broadcast_to(each.weights, n_nodes if by_node else 1) for each in members]
        distinct, groups = np.unique(np.column_stack(weights), axis=0, return_inverse=True)
        times = np.unique(np.concatenate([each.rate.times for each in members]))
        what = (
            f"simulating covariates of {len(times):,} times with {len(distinct):,} sets of weights"
        )
        memory.require((120.0 * len(times) + 1000) * len(distinct), what)
        values = np.array([each.rate(times) for each in members])
        order = np.argsort(groups.ravel(), kind="stable")
        sets = np.split(order, np.cumsum(np.bincount(groups.ravel()))[:-1])
        options: dict[str, Any] = {"interpolation": first.interpolation, "period": first.period}
        for row, nodes in zip(distinct, sets, strict=True):
            if row.any():
                # A matrix product could round differently on another machine, and so change a run.
                rate = Rate(times, (row[:, None] * values).sum(axis=0), **options)
                chosen = _nodes.select("nodes", nodes if by_node else range(n_nodes), n_nodes, None)
                drives.append(Drive(rate, chosen))
    return drives
