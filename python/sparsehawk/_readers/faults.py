"""Bad rows: naming the first, or leaving all out and reporting them."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol, Self, TypeVar

from sparsehawk._base import caller
from sparsehawk._base.errors import SkippedRowsWarning

_REASONS_SHOWN = 5
_LINES_SHOWN = 20


class Fault(NamedTuple):
    """What is wrong with the first of `lines`. With no lines, it is wrong with a whole column."""

    message: str
    lines: list[int]
    rows: list[int]
    """Their places in the table. A line of XML or Pajek may hold many rows."""


class BadRowsError(ValueError):
    """Rows that cannot be read whatever the arguments, and so may be skipped."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault

    def __str__(self) -> str:
        return self.fault.message


class Rows(Protocol):
    @property
    def path(self) -> Path: ...
    @property
    def doubts(self) -> list[Fault]: ...
    def __len__(self) -> int: ...
    def without(self, rows: list[int]) -> Self: ...


Source = TypeVar("Source", bound=Rows)
Result = TypeVar("Result")


def screened(table: Source, read: Callable[[Source], Result], skip: bool) -> Result:
    """`read(table)`, with a warning of each doubt; if `skip`, without the bad and doubtful rows.

    At most half of the rows are skipped. More means that the file is not what it was taken for.
    """
    total, spare = len(table), len(table) // 2
    skipped: list[Fault] = []
    while True:
        table.doubts.clear()
        try:
            result = read(table)
        except BadRowsError as error:
            fault = error.fault
            if not (skip and 0 < len(fault.lines) <= spare):
                advice = ". Pass skip_bad_rows=True to leave out and list such rows"
                if len(fault.lines) > spare:
                    advice = f". Over half of the {total:,} rows are bad, too many to skip" * skip
                raise ValueError(fault.message + advice) from None
        else:
            doubtful = [each for each in table.doubts if skip and 0 < len(each.lines) <= spare]
            if not doubtful:
                break
            fault = doubtful[0]
        skipped.append(fault)
        table, spare = table.without(fault.rows), spare - len(fault.lines)
    if skipped:
        caller.warn(_report(table.path, total, skipped))
    for message, lines in {each.message: each.lines for each in table.doubts}.items():
        more = f" ({len(lines) - 1:,} more like it)" * (len(lines) > 1)
        advice = ". Pass skip_bad_rows=True to leave out such rows" * (0 < len(lines) <= spare)
        caller.warn(message + more + advice)
    return result


def _report(path: Path, total: int, skipped: list[Fault]) -> SkippedRowsWarning:
    lines = sorted({line for fault in skipped for line in fault.lines})
    count = sum(len(fault.rows) for fault in skipped)
    listed = ", ".join(map(str, lines[:_LINES_SHOWN])) + ", ..." * (len(lines) > _LINES_SHOWN)
    reasons = "".join(
        f"\n  {message}" + f" ({len(like) - 1:,} more like it)" * (len(like) > 1)
        for message, like, _ in skipped[:_REASONS_SHOWN]
    )
    return SkippedRowsWarning(
        f"{count:,} of the {total:,} rows of {path} are left out: {listed}{reasons}", lines
    )
