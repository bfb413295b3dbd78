"""Stored connections, as PyNN's connectors make them."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyNN import connectors, errors, random

from sparsehawk.pynn import _models


def connect(connector: Any, projection: Any) -> None:
    """Has `connector` call the projection's `_convergent_connect`, or `_add` for many at once."""
    kind, parameters = type(connector), projection.synapse_type.native_parameters
    drawn = [getattr(values.base_value, "rng", None) for _, values in parameters.items()]
    if any(isinstance(rng, random.NativeRNG) for rng in [getattr(connector, "rng", None), *drawn]):
        raise _models.refusal(
            "pyNN.random.NativeRNG for stored connections", "Use NumpyRNG, or sim.NativeRNG"
        )
    if kind is connectors.SmallWorldConnector:
        _models.UNAVAILABLE[kind.__name__]()
    loops = getattr(connector, "allow_self_connections", True)
    if loops == "NoMutual" and isinstance(connector, connectors.FixedNumberConnector):
        raise _models.refusal(f"'NoMutual' for a {kind.__name__}", "PyNN does not implement it")
    if isinstance(connector, connectors.FixedNumberConnector) and connector.n == 0:
        return  # on which PyNN fails
    if kind is connectors.OneToOneConnector:
        # PyNN would look at every pair.
        cells = np.arange(min(projection.shape))
        _connect_pairs(connector, projection, cells, cells)
    elif kind is connectors.FixedTotalNumberConnector and not (
        loops and connector.with_replacement and isinstance(connector.n, int)
    ):
        # PyNN would ignore these options.
        _connect_pairs(connector, projection, *_drawn_pairs(connector, projection))
    elif 1 in projection.shape and isinstance(connector, connectors.MapConnector):
        _connect_with_arrays(connector, projection)
    else:
        connector.connect(projection)


def _connect_with_arrays(connector: Any, projection: Any) -> None:
    """PyNN's maps give a number for a column of one cell, on which its own code then fails."""
    standard = connector._standard_connect

    def patched(projection: Any, columns: Any, distances: Any = None) -> None:
        def arrays(*mask: Any) -> Any:
            for column in columns(*mask):
                yield column if np.ndim(column) else np.full(projection.pre.size, bool(column))

        standard(projection, arrays, distances)

    connector._standard_connect = patched
    try:
        connector.connect(projection)
    finally:
        del connector._standard_connect


def mended_list(connector: Any, projection: Any, edges: Any) -> Any:
    """PyNN drops or rounds bad indices in a list, and takes a row's number for its distance."""
    rows = np.atleast_2d(connector.conn_list)
    for name, cells, size in zip(("source", "target"), rows.T, projection.shape, strict=False):
        if len(bad := cells[(cells < 0) | (cells >= size) | (cells % 1 != 0)]):
            raise errors.ConnectionError(
                f"{name} index must be a whole number from 0 to {size - 1}, got {bad[0]:g}"
            )
    for name, given in projection.synapse_type.parameter_space.items():
        if callable(given.base_value) and name not in connector.column_names:
            values = connector._parameters_from_synapse_type(projection)[name]
            edges = edges._replace(**{name: at_pairs(values, *edges[:2])})
    return edges


def _drawn_pairs(connector: Any, projection: Any) -> tuple[Any, Any]:
    pre, post = projection.pre._nodes, projection.post._nodes
    wanted = connector.n if isinstance(connector.n, int) else int(connector.n.next())
    barred = np.empty(0, np.int64)
    if not connector.allow_self_connections:
        _, rows, columns = np.intersect1d(pre, post, return_indices=True)
        barred = np.sort(rows * len(post) + columns)
    allowed = len(pre) * len(post) - len(barred)
    if wanted > allowed and not (connector.with_replacement and allowed):
        raise ValueError(
            f"n must be at most the {allowed} pairs that may be connected, got {wanted}"
        )
    rng = np.random.default_rng(int(connector.rng.next() * 2**53))
    pairs = rng.choice(allowed, wanted, replace=connector.with_replacement)
    pairs += np.searchsorted(barred - np.arange(len(barred)), pairs, "right")
    return np.divmod(pairs, len(post))


def _connect_pairs(connector: Any, projection: Any, pre: Any, post: Any) -> None:
    parameters = connector._parameters_from_synapse_type(projection)
    weight, delay = (at_pairs(parameters[name], pre, post) for name in ("weight", "delay"))
    if connector.safe:
        projection.synapse_type.parameter_checks["weight"](weight, projection)
    projection._add(pre, post, weight, delay)
    if connector.callback:
        connector.callback(1.0)


def at_pairs(values: Any, pre: Any, post: Any) -> Any:
    """The entries of a lazy matrix, a column at a time as PyNN takes them."""
    if values.is_homogeneous:
        return np.full(len(pre), values.evaluate(simplify=True), float)
    found, order = np.empty(len(pre)), np.argsort(post, kind="stable")
    pre = pre.astype(np.int64)  # a function of the indices may subtract them
    for rows in np.split(order, np.flatnonzero(np.diff(post[order])) + 1) if len(pre) else ():
        found[rows] = np.ravel(values[pre[rows], int(post[rows[0]])])
    return found
