"""Writing tables and pictures."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import polars as pl

from sparsehawk._base import atomic, extras
from sparsehawk._files import parts
from sparsehawk._readers.toml import named_files

_ROWS_SHOWN = 40
_ROWS_AT_ONCE = 1_000_000


def note(text: str) -> None:
    print(text, file=sys.stderr)


def check(options: Any, *, streams: bool = False) -> None:
    """Refuses what could not be written, before the work is done."""
    table = (
        None
        if options.output in (None, "-") or (streams and is_directory(options.output))
        else Path(options.output)
    )
    files = {
        "--output": (table, (".parquet", ".csv", *[".h5"] * streams)),
        "--plot": (options.plot, (".png", ".pdf", ".svg")),
        "--potentials": (getattr(options, "potentials", None), (".parquet", ".csv")),
        "--save": (getattr(options, "save", None), ()),
    }
    for flag, (file, endings) in files.items():
        if file is None:
            continue
        if endings and file.suffix.lower() not in endings:
            raise ValueError(f"{flag} must end in {' or '.join(endings)}, got {file}")
        if not file.absolute().parent.is_dir():
            raise ValueError(f"{flag} must be in a directory that exists, got {file}")
        others = [
            options.model,
            *named_files(options.model),
            *(getattr(options, name, None) for name in ("events", "windows")),
            *(each for name, (each, _) in files.items() if name != flag),
        ]
        if any(other and other.resolve() == file.resolve() for other in others):
            raise ValueError(
                f"{flag} must not be a file that the command uses otherwise, got {file}"
            )
        if file.exists() and not options.overwrite:
            if streams and is_directory(options.output):
                raise ValueError(
                    f"{file} exists. To go on with the run in {options.output}, give {flag} a new "
                    "file; --overwrite would start that run afresh"
                )
            raise ValueError(f"{file} exists. Pass --overwrite to replace it")
    if options.plot:
        extras.require("matplotlib", "plot", "--plot")
    if is_sonata(options.output):
        extras.require("h5py", "hdf5", "a SONATA file")
        if options.replicates is not None or options.start < 0:
            raise ValueError(
                f"--output {table} holds one run from time 0 on, got --replicates or --start"
            )


def is_sonata(output: str | None) -> bool:
    return output is not None and output.lower().endswith(".h5") and not is_directory(output)


def is_directory(output: str | None) -> bool:
    return output is not None and (output.endswith(("/", "\\")) or Path(output).is_dir())


def table(frame: pl.DataFrame, options: Any, **facts: Any) -> None:
    """Writes to `--output`, or else as CSV to standard output. Parquet also records the `facts`."""
    if options.output in (None, "-"):
        sys.stdout.flush()
        _write_csv(frame, sys.stdout.buffer)
    else:
        write(Path(options.output), frame, facts, overwrite=options.overwrite)


def write(path: Path, frame: pl.DataFrame, facts: dict[str, Any], *, overwrite: bool) -> None:
    if path.suffix.lower() == ".csv":
        with atomic.creating(path, overwrite=overwrite) as file:
            _write_csv(frame, file)
    else:
        parts.write(path, frame, facts, overwrite=overwrite)


def _write_csv(frame: pl.DataFrame, file: IO[bytes]) -> None:
    # An apostrophe keeps a spreadsheet from running a label as a formula.
    text = pl.col(name for name, kind in frame.schema.items() if kind in (pl.String, pl.Enum))
    for first in range(0, max(len(frame), 1), _ROWS_AT_ONCE):
        part = frame.slice(first, _ROWS_AT_ONCE).with_columns(
            text.cast(pl.String).str.replace(r"^('*[=+\-@\t\r])", "'$1")
        )
        file.write(part.write_csv(include_header=first == 0).encode())


def show(frame: pl.DataFrame, options: Any) -> None:
    """Prints the start of a table, and writes all of it if there is an `--output`."""
    if options.output != "-":
        style = {
            "tbl_formatting": "ASCII_MARKDOWN",
            "tbl_hide_dataframe_shape": True,
            "tbl_hide_column_data_types": True,
        }
        with pl.Config(tbl_rows=_ROWS_SHOWN, fmt_str_lengths=80, **style):  # type: ignore[arg-type]
            print(frame.head(_ROWS_SHOWN))
        if len(frame) > _ROWS_SHOWN:
            print(f"and {len(frame) - _ROWS_SHOWN:,} more rows, which --output writes")
    if options.output is not None:
        table(frame, options)


def picture(options: Any, draw: Callable[[Any], Any]) -> None:
    if options.plot:
        figure = extras.require("matplotlib.figure", "plot", "--plot").Figure(
            (8, 4.5), layout="constrained"
        )
        draw(figure.subplots())
        with atomic.creating(options.plot, overwrite=options.overwrite) as file:
            figure.savefig(file, format=options.plot.suffix[1:].lower(), dpi=130)
