"""From the tables of a TOML file to arguments, with errors that say where."""

import contextlib
import difflib
import inspect
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from sparsehawk._base.checks import shown
from sparsehawk._network import graphs
from sparsehawk._network.graph import Graph
from sparsehawk._network.rate import Rate
from sparsehawk._readers.graphs import read_graph

_BASES = ("Kernel", "Link", "Distribution")


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Says where in the file an error arose."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{place}: {error}") from None


def suggest(kind: str, name: object, known: Collection[str]) -> ValueError:
    by_lower = {each.lower(): each for each in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    hint = f"Did you mean {by_lower[close[0]]!r}?" if close else f"There are {', '.join(known)}"
    return ValueError(f"unknown {kind} {name!r}. {hint}")


def check_keys(table: Any, known: Collection[str], required: Collection[str] = ()) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"must be a table with the keys {', '.join(known)}, got {shown(table)}")
    for key in table:
        if key not in known:
            raise suggest("key", key, known)
    for key in required:
        if key not in table:
            raise ValueError(f"the key {key!r} is missing")


def type_of(table: Any, known: Collection[str]) -> str:
    if not isinstance(table, dict) or "type" not in table:
        raise ValueError(
            f"must be a table whose type is one of {', '.join(known)}, got {shown(table)}"
        )
    for name in known:
        if name.lower() == str(table["type"]).lower():
            return name
    raise suggest("type", table["type"], known)


def call(function: Callable[..., Any], table: Any, **given: Any) -> Any:
    parameters = {
        name: each
        for name, each in inspect.signature(function).parameters.items()
        if name not in given
    }
    check_keys(
        table, parameters, [name for name, each in parameters.items() if each.default is each.empty]
    )
    return function(**table, **given)


def construct(module: Any, table: Any) -> Any:
    """Calls the public constructor of `module` that the table's type names."""
    name = type_of(table, [name for name in module.__all__ if name not in _BASES])
    return call(
        getattr(module, name),
        {
            key: as_nodes(value) if key in ("sources", "targets") else value
            for key, value in table.items()
            if key != "type"
        },
    )


def as_nodes(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    check_keys(value, ("start", "stop"), ["stop"])
    return range(value.get("start", 0), value["stop"])


def as_rate(value: Any) -> Any:
    """A table with times or values is a `Rate`, and any other gives a number by label."""
    return (
        call(Rate, value)
        if isinstance(value, dict) and any(isinstance(each, list) for each in value.values())
        else value
    )


def entries_of(table: dict[str, Any], key: str) -> Iterator[tuple[str, Any]]:
    entries = table.get(key, [])
    entries = entries if isinstance(entries, list) else [entries]
    return ((f"{key} {number}", entry) for number, entry in enumerate(entries, 1))


def from_file(reader: Callable[..., Any], table: dict[str, Any], folder: Path) -> Any:
    """What `reader` makes of the table's `file`. Its other keys are the reader's options."""
    if not isinstance(table["file"], str):
        raise ValueError(f"file must be a path in quotes, got {shown(table['file'])}")
    options = {key: value for key, value in table.items() if key != "file"}
    return call(reader, options, path=folder / table["file"])


def files_in(value: Any) -> Iterator[str]:
    """The `file` of every table, at any depth."""
    if isinstance(value, dict):
        if isinstance(value.get("file"), str):
            yield value["file"]
        value = list(value.values())
    for each in value if isinstance(value, list) else ():
        yield from files_in(each)


def as_graph(table: Any, folder: Path) -> Any:
    if isinstance(table, dict) and "file" in table:
        return from_file(read_graph, table, folder)
    if isinstance(table, dict) and "type" not in table:
        check_keys(table, ("type", "file", "source", "target", "weight", "delay", "nodes"))
        return call(Graph.from_edges, table)
    return construct(graphs, table)
