"""The commands and their options."""

import argparse
import difflib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from sparsehawk._base import _core
from sparsehawk._cli import commands, records, simulating

_KEYWORDS = {
    **{
        name: "--" + name.replace("_", "-")
        for name in (
            "max_events",
            "max_iterations",
            "probe_step",
            "day_first",
            "overwrite",
            "unit",
            "origin",
            "replicates",
            *("decimal", "encoding", "separator", "header", "labels", "nodes"),
            *("comments", "sheet", "skip_bad_rows", "select", "intervals", "free"),
        )
    },
    "windows": "--windows FILE",
    "resolution": "--resolution",
    **{name: f"--{name}-column" for name in records.COLUMNS},
}


def in_flags(message: str) -> str:
    """A message of the library, with a note on the flags that stand for the arguments it names."""
    named = [
        flag for name, flag in _KEYWORDS.items() if re.search(rf"\b{name}=|pass {name}\b", message)
    ]
    if re.search(r"NEST|^resolution does not apply|an offset within", message):
        named = [flag.replace("--resolution", "--nest-resolution") for flag in named]
    if "Simulation(model).write" in message:
        named.append("--output DIRECTORY/")
    return message + (f" (On the command line: {', '.join(named)})" if named else "")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        flags = list(self._option_string_actions)
        for flag in (word.split("=")[0] for word in args or [] if word.startswith("--")):
            if self._subparsers is None and flag not in (*flags, "--"):
                close = difflib.get_close_matches(flag, flags, n=1)
                self.error(
                    f"unknown option {flag}" + (f". Did you mean {close[0]}?" if close else "")
                )
        return super().parse_known_args(args, namespace)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sparsehawk: error: {message} (see {self.prog} --help)\n")


def parser() -> argparse.ArgumentParser:
    main = _Parser(prog="sparsehawk", description="Simulate, fit and forecast point processes.")
    main.add_argument("--version", action="version", version=f"sparsehawk {_core.VERSION}")
    choices = main.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(run: Callable[[Any], Any]) -> Callable[..., Any]:
        own = choices.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        own.set_defaults(run=run)
        own.add_argument("model", type=Path, metavar="MODEL", help="a TOML, SBML or saved model")
        return own.add_argument

    add = command(simulating.simulate)
    add("--end", type=float, required=True, metavar="T", help="the end of the run")
    add("--start", type=float, default=0.0, metavar="T", help="its start (default: 0)")
    add("--burn-in", type=float, default=0.0, metavar="T", help="a time to simulate before that")
    add("--replicates", type=_count, metavar="N", help="the number of independent runs")
    add("--no-ancestry", action="store_true", help="leave out the column parent")
    add(
        "--every",
        type=float,
        metavar="T",
        help="give the state of a jump process this often, not its events",
    )
    add(
        "--record",
        action="extend",
        nargs="+",
        metavar="NODES",
        help="keep only their events: populations, labels, numbers or ranges such as 0:100",
    )
    add(
        "--probe",
        action="extend",
        nargs="+",
        metavar="NODES",
        help="the neurons of a circuit whose potentials go to --potentials",
    )
    add("--probe-step", type=float, metavar="T", help="the time between them (default: 0.0001)")
    add("--potentials", type=Path, metavar="FILE", help="a .parquet or .csv file for them")
    _running(add)
    add(
        "--mpi",
        action=argparse.BooleanOptionalAction,
        help="share a circuit among the ranks of an MPI job (default: under mpiexec or srun)",
    )
    _output(
        add,
        "a .parquet, .csv or SONATA .h5 file, or a DIRECTORY/ for a run of any size (default: CSV "
        "on standard output)",
        "a raster",
    )

    add = command(commands.fit)
    _scoring(add)
    add(
        "--fixed", action="extend", nargs="+", default=[], metavar="NAME", help="parameters to hold"
    )
    add(
        "--shared",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME",
        help="baseline, weight or a covariate: fit one for all nodes or edges",
    )
    add("--free", action="append", default=[], choices=("b",), help="estimate the b-value too")
    add("--ridge", type=float, default=0.0, help="a penalty on the squared weights (default: 0)")
    add("--penalty", type=float, default=0.0, help="on the absolute weights (default: 0)")
    add("--max-iterations", type=_count, default=2000, metavar="N", help="the most steps to take")
    add("--save", type=Path, metavar="FILE", help="where to save the fitted model")
    _output(add, "a .parquet or .csv file for the parameters", "a Q-Q plot")

    add = command(commands.check)
    _scoring(add)
    _output(add, "a .parquet or .csv file for the tests", "a Q-Q plot")

    add = command(commands.forecast)
    _events(add)
    add(
        "--end",
        type=_number_or_text,
        required=True,
        metavar="T",
        help="the end of the forecast, as a number or a date",
    )
    add("--start", type=_number_or_text, metavar="T", help="its start (default: the last event)")
    add(
        "--fit",
        type=_number_or_text,
        nargs="?",
        const=0.0,
        metavar="FROM",
        help="first fit MODEL to the events from this time (default: 0) up to the start; each path "
        "then draws its parameters",
    )
    add(
        "--paths",
        type=_count,
        default=10_000,
        metavar="N",
        help="the number of futures (default: 10000)",
    )
    add(
        "--above",
        type=float,
        action="extend",
        nargs="+",
        default=[],
        metavar="MARK",
        help="give the probability of such a mark",
    )
    _running(add)
    _output(add, "a .parquet or .csv file for the counts of each path", "the forecast")

    add = command(commands.info)
    add(
        "--end",
        type=float,
        default=1.0,
        metavar="T",
        help="the length of the run to reckon with (default: 1)",
    )
    return main


def _count(text: str) -> int:
    try:
        number = float(text)
    except ValueError:
        number = 0.5
    if not number.is_integer():
        raise argparse.ArgumentTypeError(f"must be a whole number, got {text!r}")
    return int(number)


def _column(text: str) -> Any:
    if len(parts := re.split(r"(?i)(?<!utc)(?<!gmt)\+(?![^()]*\))", text)) > 1:
        return [_column(part) for part in parts]
    return int(text) if text.isdecimal() else text != "none" and text


def _sheet(text: str) -> int | str:
    """Sheets are often named after years, and no workbook has that many."""
    return int(text) if text.isdecimal() and len(text) < 3 else text


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _running(add: Callable[..., Any]) -> None:
    add("--seed", type=int, metavar="S", help="by default a fresh one, which is reported")
    add("--method", default="auto", help="the method of simulation (default: auto)")
    add("--max-events", type=_count, metavar="N", help="stop each run after so many events")
    add("--threads", type=_count, metavar="N", help="the most threads to use (default: all cores)")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="show a bar (default: on a terminal)",
    )


def _output(add: Callable[..., Any], what: str, picture: str) -> None:
    add("--output", "-o", metavar="FILE", help=what)
    add("--plot", type=Path, metavar="FILE", help=f"a .png, .pdf or .svg file for {picture}")
    add("--overwrite", action="store_true", help="replace files that exist")


def _events(add: Callable[..., Any]) -> None:
    add(
        "events",
        type=Path,
        metavar="EVENTS",
        help="text, Parquet, .xlsx, .npy, QuakeML, NWB, SONATA, or a folder of Kilosort or NEST",
    )
    for name in records.COLUMNS:
        add(
            f"--{name}-column",
            type=_column,
            metavar="NAME",
            help=f"the column of {name}s, by name or position from 0"
            + ', or "none"' * (name != "time")
            + "; several are joined by +" * (name != "mark"),
        )
    several = {"action": "extend", "nargs": "+"}
    add("--select", **several, metavar="NAME", help="the units, groups or recorders to read")
    add("--nest-resolution", type=float, metavar="MS", help="the step of a NEST run")
    add("--unit", help='the unit that dates and the times of recordings become, such as "s" or "d"')
    add("--origin", type=_number_or_text, metavar="DATE", help="the date or number that is time 0")
    add("--nodes", **several, metavar="LABEL", help="the labels of the model's nodes, in order")
    add("--labels", action=argparse.BooleanOptionalAction, help="whether numbered nodes are names")
    add("--header", action=argparse.BooleanOptionalAction, help="whether there is a header")
    add("--comments", action=argparse.BooleanOptionalAction, help="whether # begins a comment")
    add("--sheet", type=_sheet, metavar="NAME", help="that of a workbook, by name or position")
    add("--skip-bad-rows", action="store_true", help="leave out and list rows that cannot be read")
    add("--separator", metavar="CHARACTER", help="that between cells")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark")
    add("--encoding", help="that of a file that is not Unicode")
    add("--day-first", action=argparse.BooleanOptionalAction, help="whether 01/02 is in February")


def _scoring(add: Callable[..., Any]) -> None:
    _events(add)
    add(
        "--end",
        type=_number_or_text,
        metavar="T",
        help="the end of the observation, as a number or a date (default: as recorded in EVENTS, "
        "or the last event)",
    )
    add(
        "--start",
        type=_number_or_text,
        metavar="T",
        help="earlier events are not scored (default: as recorded in EVENTS, or 0)",
    )
    add(
        "--replicates",
        type=_count,
        metavar="N",
        help="the number of trials, if some have no events",
    )
    add(
        "--windows",
        type=Path,
        metavar="FILE",
        help="a table of start, end and any replicate, or an NWB file: score only these times",
    )
    add(
        "--window",
        type=_number_or_text,
        action="append",
        nargs=2,
        metavar=("START", "END"),
        help="the same for one window, which may be repeated",
    )
    add("--intervals", metavar="NAME", help="the table of an NWB file that --windows reads")
    add("--resolution", type=float, metavar="T", help="the step to which times were rounded down")
    add(
        "--incomplete",
        action="store_true",
        help="for ETAS: allow for the small events that are missed after a large one",
    )
