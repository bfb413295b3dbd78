"""Models from TOML files, whose keys are the arguments of the constructors."""

import contextlib
import difflib
import inspect
import os
import tomllib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from sparsehawk import graphs, kernels, links, marks
from sparsehawk._checks import shown
from sparsehawk._etas import ETAS
from sparsehawk._files import atomic
from sparsehawk._graph import Graph
from sparsehawk._hawkes import Hawkes
from sparsehawk._jumps.parts import Jump, Reaction, Trigger
from sparsehawk._jumps.process import JumpProcess
from sparsehawk._loading import load
from sparsehawk._model import Model
from sparsehawk._poisson import Poisson
from sparsehawk._rate import Rate
from sparsehawk._readers import text
from sparsehawk._readers.graphs import read_graph
from sparsehawk._readers.sbml import read_sbml

_LARGEST = 20_000_000

_BASES = ("Kernel", "Link", "Distribution")


def read_model(path: str | os.PathLike[str]) -> Any:
    """Reads a model from a TOML file, an SBML file, or one that `save` wrote.

    The manual's page on the command line describes the TOML. A file that it names is looked for
    beside it.
    """
    file = atomic.as_path("path", path)
    with file.open("rb") as opened:
        content = opened.read(_LARGEST + 1)
    if content.startswith(b"PK\x03\x04"):
        if not isinstance(model := load(file), Model):
            raise ValueError(f"{file} is a checkpoint, not a model. Open it with sparsehawk.load")
        return model
    source = text.marked_unicode(content)
    if source.lstrip().startswith("<"):
        return read_sbml(file)
    if len(content) > _LARGEST:
        raise ValueError(
            f"{file} must have at most {_LARGEST:,} bytes. Put its edges in a file of their own"
        )
    if "\ufffd" in source:
        raise ValueError(
            f"{file} must be saved as UTF-8: see line "
            f"{source[: source.index(chr(0xFFFD))].count(chr(10)) + 1}"
        )
    with _within(str(file)):
        try:
            table = tomllib.loads(source)
        except RecursionError:
            raise ValueError("it is nested too deeply") from None
        builders: dict[str, Callable[[dict[str, Any], Path], Model]] = {
            "Hawkes": _hawkes,
            "Poisson": _poisson,
            "ETAS": _etas,
            "JumpProcess": _jump_process,
        }
        return builders[_type({"type": "Hawkes"} | table, builders)](
            {k: v for k, v in table.items() if k != "type"}, file.parent
        )


def named_files(path: Path) -> list[Path]:
    """The files that a TOML model reads its graphs from."""
    with contextlib.suppress(ValueError, TypeError, AttributeError, OSError, RecursionError):
        if path.stat().st_size <= _LARGEST:
            entries = _tables(tomllib.loads(text.marked_unicode(path.read_bytes())), "coupling")
            names = [entry.get("graph", {}).get("file") for _, entry in entries]
            return [path.parent / name for name in names if name]
    return []


@contextlib.contextmanager
def _within(place: str) -> Iterator[None]:
    """Says where in the file an error arose."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise ValueError(f"{place}: {error}") from None


def _suggest(kind: str, name: object, known: Collection[str]) -> ValueError:
    by_lower = {each.lower(): each for each in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    hint = f"Did you mean {by_lower[close[0]]!r}?" if close else f"There are {', '.join(known)}"
    return ValueError(f"unknown {kind} {name!r}. {hint}")


def _check_keys(table: Any, known: Collection[str], required: Collection[str] = ()) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"must be a table with the keys {', '.join(known)}, got {shown(table)}")
    for key in table:
        if key not in known:
            raise _suggest("key", key, known)
    for key in required:
        if key not in table:
            raise ValueError(f"the key {key!r} is missing")


def _type(table: Any, known: Collection[str]) -> str:
    if not isinstance(table, dict) or "type" not in table:
        raise ValueError(
            f"must be a table whose type is one of {', '.join(known)}, got {shown(table)}"
        )
    for name in known:
        if name.lower() == str(table["type"]).lower():
            return name
    raise _suggest("type", table["type"], known)


def _call(function: Callable[..., Any], table: Any, **given: Any) -> Any:
    parameters = {
        name: each
        for name, each in inspect.signature(function).parameters.items()
        if name not in given
    }
    _check_keys(
        table, parameters, [name for name, each in parameters.items() if each.default is each.empty]
    )
    return function(**table, **given)


def _construct(module: Any, table: Any) -> Any:
    """Calls the public constructor of `module` that the table's type names."""
    name = _type(table, [name for name in module.__all__ if name not in _BASES])
    return _call(
        getattr(module, name),
        {
            key: _nodes(value) if key in ("sources", "targets") else value
            for key, value in table.items()
            if key != "type"
        },
    )


def _nodes(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    _check_keys(value, ("start", "stop"), ["stop"])
    return range(value.get("start", 0), value["stop"])


def _rate(value: Any) -> Any:
    """A table with times or values is a `Rate`, and any other gives a number by label."""
    return (
        _call(Rate, value)
        if isinstance(value, dict) and any(isinstance(each, list) for each in value.values())
        else value
    )


def _tables(table: dict[str, Any], key: str) -> Iterator[tuple[str, Any]]:
    entries = table.get(key, [])
    entries = entries if isinstance(entries, list) else [entries]
    return ((f"{key} {number}", entry) for number, entry in enumerate(entries, 1))


def _graph(table: Any, folder: Path) -> Any:
    if isinstance(table, dict) and "file" in table:
        return _call(
            read_graph, {k: v for k, v in table.items() if k != "file"}, path=folder / table["file"]
        )
    if isinstance(table, dict) and "type" not in table:
        _check_keys(table, ("type", "file", "source", "target", "weight", "nodes"))
        return _call(Graph.from_edges, table)
    return _construct(graphs, table)


def _hawkes(table: dict[str, Any], folder: Path) -> Hawkes:
    _check_keys(
        table,
        (
            "type",
            "baseline",
            "link",
            "refractory",
            "reset",
            "coupling",
            "drive",
            "marks",
            "spectral_radius",
            "rates",
        ),
    )
    options: dict[str, Any] = {
        key: table[key] for key in ("link", "refractory", "reset") if key in table
    }
    if isinstance(options.get("link"), dict):
        with _within("link"):
            options["link"] = _construct(links, options["link"])
    with _within("baseline"):
        options["baseline"] = _rate(table.get("baseline", 0.0))
    couplings = []
    for place, entry in _tables(table, "coupling"):
        with _within(place):
            _check_keys(entry, ("graph", "kernel", "weight"), ["kernel"])
        with _within(f"the graph of {place}"):
            graph = _graph(entry["graph"], folder) if "graph" in entry else None
        with _within(f"the kernel of {place}"):
            couplings.append(
                (place, graph, _construct(kernels, entry["kernel"]), entry.get("weight", 1.0))
            )
    if not couplings:
        raise ValueError(
            'a Hawkes model needs a [[coupling]]. For one without, write type = "Poisson"'
        )
    for key in ("baseline", "rates"):
        graph = couplings[0][1]
        unordered = "nodes" not in next(_tables(table, "coupling"))[1].get("graph", {})
        if isinstance(table.get(key), list) and graph is not None and graph.labels and unordered:
            raise ValueError(
                f"{key} must be given by label, as in {{ {graph.labels[0]} = 1.0, ... }}, as the "
                "graph has labels and the file does not give their order, got a list"
            )
    model = Hawkes(*couplings[0][1:3], weight=couplings[0][3], **options)
    for place, graph, kernel, weight in couplings[1:]:
        with _within(place):
            model = model.couple(graph, kernel, weight=weight)
    model = _with_inputs(model, table)
    model = (
        model.with_spectral_radius(table["spectral_radius"])
        if "spectral_radius" in table
        else model
    )
    return model.with_rates(table["rates"]) if "rates" in table else model


def _with_inputs(model: Hawkes, table: dict[str, Any]) -> Hawkes:
    for place, entry in _tables(table, "drive"):
        with _within(place):
            _check_keys(entry, ("rate", "nodes"), ["rate"])
            model = model.drive(_rate(entry["rate"]), nodes=_nodes(entry.get("nodes")))
    if "marks" in table:
        with _within("marks"):
            _check_keys(table["marks"], ("distribution", "alpha", "reference"), ["distribution"])
            model = model.with_marks(
                **table["marks"]
                | {"distribution": _construct(marks, table["marks"]["distribution"])}
            )
    return model


def _poisson(table: dict[str, Any], folder: Path) -> Hawkes:
    _check_keys(table, ("type", "rate", "nodes", "drive", "marks"), ["rate"])
    if isinstance(nodes := table.get("nodes", 1), dict):
        raise ValueError(f"nodes must be a count or a list of labels, got {shown(nodes)}")
    return _with_inputs(Poisson(_rate(table["rate"]), nodes=nodes), table)


def _etas(table: dict[str, Any], folder: Path) -> Any:
    return _call(ETAS, table)


def _jump_process(table: dict[str, Any], folder: Path) -> JumpProcess:
    plain = ("state", "parameters", "flows", "derived", "rtol", "atol")
    _check_keys(table, ("type", *plain, "jump", "trigger"), ["state", "jump"])
    parts: dict[str, list[Any]] = {"jump": [], "trigger": []}
    for key, built in parts.items():
        for place, entry in _tables(table, key):
            with _within(place):
                if key == "jump":
                    _check_keys(
                        entry, ("equation", "rate", "effect", "name", "upper", "lower", "interval")
                    )
                built.append(
                    _call(
                        Trigger if key == "trigger" else Reaction if "equation" in entry else Jump,
                        entry,
                    )
                )
    return JumpProcess(
        jumps=parts["jump"],
        triggers=parts["trigger"],
        **{key: table[key] for key in plain if key in table},
    )
