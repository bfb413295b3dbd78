"""Delimited text as a table of trimmed cells that remember their lines."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar, Self

import polars as pl

from sparsehawk._base.checks import Floats
from sparsehawk._readers import numerals, splitting
from sparsehawk._readers import text as _text
from sparsehawk._readers.faults import BadRowsError, Fault
from sparsehawk._readers.splitting import COMMENT, PADDING, PREAMBLE

_LONGEST_SHOWN = 200

_FAILED_FORMULA = r"^#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)$"


def simplified(name: str) -> str:
    """A column name without its case, punctuation, time zone or bracketed unit."""
    name = name[:_LONGEST_SHOWN].casefold()
    return re.sub(r"\(.*\)|\[.*\]|(?<=utc|gmt) ?[-+\u2212] ?[\d:]+|[\W_]", "", name)


@dataclass(frozen=True)
class Table:
    """The rows that are not blank. `rows` has a `line` and a list of `cells` for each."""

    path: Path
    rows: pl.DataFrame
    separator: str
    """Empty if the cells were not split from text."""
    doubts: list[Fault] = field(default_factory=list, kw_only=True)
    """What reading has found to warn of. `faults.screened` does so."""
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    """The first titles and comments that were passed over, if `with_notes_of` has kept them."""

    row_word: ClassVar[str] = "line"

    @classmethod
    def parse(
        cls, path: Path, text: str, separator: str | None, comments: bool | None = None
    ) -> Table:
        text = _text.tidy(text)
        if declared := re.match(r'"?sep=(.)"?\n', text):  # as spreadsheets write it
            separator, text = separator or declared[1], text[declared.end() - 1 :]
        separator = separator or splitting.find_separator(path, text)
        rows = splitting.split(path, text, separator, comments)
        return cls.of_rows(path, rows, separator)

    @classmethod
    def of_rows(cls, path: Path, rows: pl.DataFrame, separator: str) -> Self:
        rows = rows.with_columns(pl.col("cells").list.eval(pl.element().str.strip_chars(PADDING)))
        rows = rows.filter(pl.col("cells").list.join("") != "")
        if rows.is_empty():
            raise ValueError(f"{path} must hold a table, got an empty file")
        return cls(path, rows, separator)

    def __len__(self) -> int:
        return len(self.rows)

    def head(self) -> list[list[str]]:
        """The first rows, without the empty cells at their ends."""
        return [splitting.trimmed(row) for row in self.rows["cells"].head(PREAMBLE).to_list()]

    def after(self, count: int) -> Table:
        return replace(self, rows=self.rows[count:])

    def width(self) -> int:
        """The usual number of cells in the first rows, comments apart."""
        head = [row for row in self.head() if not re.match(COMMENT, row[0])] or self.head()
        return Counter(len(row) for row in reversed(head)).most_common(1)[0][0]

    def without_titles(self) -> Table:
        """Skips the lines of prose at the top, which are not split into cells."""
        width = self.width()
        for count, row in enumerate(self.head()):
            if not (len(row) == 1 < width and re.search(r"[^\W\d]", row[0].rpartition(" ")[0])):
                return self.after(count)
        return self

    def without_comments(self, comments: bool | None, *, headed: bool = False) -> Table:
        """Drops the rows that begin with `#` or `%`, unless that could be part of a label."""
        first = self.column(0)
        marked = first.str.contains(COMMENT)
        if comments is None:
            marked &= ~first.str.contains(_FAILED_FORMULA)
        if comments is False or not marked.any():
            return self
        if comments is None:
            whole = self.column(self.width() - 1) != ""
            if self.separator != " ":
                whole |= self.column(1) != ""
            # A spreadsheet fills a cell with # when its value does not fit.
            doubtful = first.str.contains(r"^([#%][^#%\s]|#{3,}$)") & whole & marked
            expected = "a comment or a row (pass comments=True or False to say which)"
            self.settle(~doubtful, first, expected)
        if marked.all() and not headed:
            raise ValueError(f"{self.path} must hold a table, got only comments")
        return replace(self, rows=self.rows.filter(~marked))

    def without_copies_of(self, header: list[str]) -> Table:
        """Drops the header where it is repeated, as in files that were joined."""
        same = pl.col("cells").list.head(len(header)).list.join("\n") == "\n".join(header)
        return replace(self, rows=self.rows.filter(~same))

    def with_notes_of(self, whole: Table, names: list[str] | None) -> Table:
        """Keeps the other rows of the `whole` that it was cut from, but for the header `names`."""
        others = whole.rows.filter(~pl.col("line").is_in(self.rows["line"].implode()))
        rows = replace(whole, rows=others).head()
        notes = (" ".join(row) for row in rows if not names or row[-len(names) :] != names)
        return replace(self, notes=tuple(notes))

    def column(self, index: int) -> pl.Series:
        return self.rows["cells"].list.get(index, null_on_oob=True).fill_null("")

    def without(self, rows: list[int]) -> Self:
        return replace(self, rows=self.rows.filter(~pl.int_range(pl.len()).is_in(rows)))

    def _fault(self, holds: pl.Series, cells: pl.Series, expected: str) -> Fault | None:
        if not len(wrong := (~holds.fill_null(False)).arg_true()):
            return None
        cell = cells[wrong[0]]
        found = repr(cell[:_LONGEST_SHOWN]) if cell else "an empty cell"
        lines = self.rows["line"].gather(wrong).to_list()
        message = f"{self.row_word} {lines[0]} of {self.path}: expected {expected}, got {found}"
        return Fault(message, lines, wrong.to_list())

    def require(self, holds: pl.Series, cells: pl.Series, expected: str) -> None:
        """Reports the first row in which `holds` is not true. Such rows may be skipped."""
        if fault := self._fault(holds, cells, expected):
            raise BadRowsError(fault)

    def settle(self, holds: pl.Series, cells: pl.Series, expected: str) -> None:
        """As `require`, for a row that is ambiguous rather than bad, and is never skipped."""
        if fault := self._fault(holds, cells, expected):
            raise ValueError(fault.message)

    def doubt(self, holds: pl.Series, cells: pl.Series, expected: str) -> None:
        """As `require`, for a row that may well be right, and so gives only a warning."""
        if fault := self._fault(holds, cells, expected):
            self.doubts.append(fault)

    def remark(self, message: str) -> None:
        """A warning about a whole column."""
        self.doubts.append(Fault(message, [], []))

    def lengths(self) -> pl.Series:
        return self.rows["cells"].list.len()

    def require_width(self, width: int) -> None:
        """Names the rows that were split wrongly, whose cells may be in the wrong columns."""
        cells, lengths = self.rows["cells"], self.lengths()
        if (lengths > width).any():
            extra = cells.list.slice(width)
            joined = extra.list.join(self.separator or " ")
            self.require(extra.list.join("") == "", joined, "no more cells")
        if self.separator == " ":  # where an empty cell cannot be written
            self.require(lengths >= width, lengths.cast(pl.String), f"{width} cells")
        self.doubt_short(lengths >= width, width)
        if self.separator and (self.rows["line"].diff() > 1).any():
            # Two stray quotes, such as ditto marks, make one cell of all between them.
            inner = cells.list.eval(pl.element().str.extract(r"\n(.*)").drop_nulls()).list.first()
            rowlike = inner.str.count_matches(self.separator, literal=True) >= max(width - 1, 1)
            self.doubt(~rowlike.fill_null(False), inner, "no further row inside its quotes")

    def doubt_short(self, holds: pl.Series, width: int, *, refuse: bool = False) -> None:
        if len(short := (~holds).arg_true()):
            lines = self.rows["line"].gather(short).to_list()
            row = self.rows["cells"][short[0]].to_list()
            missing = "a cell" if len(row) + 1 == width else f"{width - len(row)} cells"
            message = (
                f"{self.row_word} {lines[0]} of {self.path} is {missing} short, so its cells may "
                f"be in the wrong columns: expected {width} cells, got {row[:30]}"
            )
            fault = Fault(message, lines, short.to_list())
            if refuse:
                raise BadRowsError(fault)
            self.doubts.append(fault)

    def ids(self, index: int, what: str) -> pl.Series:
        """A column that names nodes or trials, in which every digit counts."""
        cells = self.column(index)
        self.require(cells != "", cells, what)
        self.doubt(~cells.str.contains(_FAILED_FORMULA), cells, what)
        expected = f"{what} whose digits are not lost to rounding (export the ids again, as text)"
        self.require(~self._has_lost_digits(index, cells), cells, expected)
        self.doubt(~numerals.is_abridged(cells), cells, expected)
        if numerals.ends_in_padding(cells):
            first = (cells.str.len_bytes() > 15).arg_max() or 0
            self.remark(
                f"{self.row_word} {self.rows['line'][first]} of {self.path}: every long id, such "
                f"as {cells[first]!r}, ends in zeros, as when a spreadsheet has kept only 15 "
                "digits. If so, different ids are read as one: export them again, as text"
            )
        return cells

    def _has_lost_digits(self, index: int, cells: pl.Series) -> pl.Series:
        return numerals.has_lost_digits(cells)

    def _question_points(self, cells: pl.Series, what: str, counts: bool) -> None:
        """Names a point that may separate thousands, as in 980 and 1.250."""
        pointed = cells.str.contains(".", literal=True)
        grouped = cells.str.contains(r"^[-+]?[1-9]\d{0,2}\.\d{3}$")
        if not grouped.any() or (grouped != pointed).any() or cells.str.contains(r"\d{4}").any():
            return
        head = pl.Series([cell for row in self.head() for cell in row], dtype=pl.String)
        if head.str.contains(r"^[-+]?(0\.\d+|\d+\.(\d\d?|\d{4,}))$").any():
            return
        # Whatever writes 1.250 for a fraction also writes 980.000.
        uneven = not pointed.all() and cells.str.contains(r"\.\d\d0$").any()
        continental = self.separator == ";" or head.str.contains(r"^[-+]?\d+,\d+$").any()
        expected = f'{what} (pass decimal="," if its point separates thousands, or else ".")'
        if counts and (uneven or (continental and not pointed.all())):
            self.settle(~grouped, cells, expected)
        if (uneven or continental or counts) and (fault := self._fault(~grouped, cells, expected)):
            self.remark(f"{fault.message}, which is read with a decimal point")

    def numbers(
        self, cells: pl.Series, what: str, decimal: str | None, *, counts: bool = False
    ) -> Floats:
        """The finite numbers in `cells`, written with a decimal point or a decimal comma.

        `counts` says that the column's name promises whole numbers.
        """
        if decimal is None and self.separator:
            self._question_points(cells, what, counts)
        if decimal != "," and (values := cells.cast(pl.Float64, strict=False)).is_finite().all(
            ignore_nulls=False
        ):
            return values.to_numpy()
        plain = cells.str.replace("\u2212", "-", literal=True)
        if decimal is None:
            # Only a comma before exactly three digits can be a thousands separator.
            commas = plain.filter(plain.str.contains(r"^[^\pL]*,[^\pL]*([eE][-+]?\d+)?$"))
            if len(commas) and commas.str.contains(r"^[-+]?[1-9]\d{0,2},\d{3}$").all():
                expected = f'{what} (pass decimal="," or "." to say what its comma means)'
                self.settle(~plain.str.contains(",", literal=True), cells, expected)
            grouped = commas.str.contains(r",\d{3}[,.]").any()
            decimal = "," if len(commas) and not grouped else "."
            if decimal == ",":
                expected = f'{what} (pass decimal="," if its point separates thousands)'
                self.settle(
                    ~plain.str.contains(r"^[^,\pL]*\d\.[^,]*$|^[-+]?\.\d[^,]*$"), cells, expected
                )
        group = "." if decimal == "," else ","
        thousands = rf"^[-+]?[1-9]\d{{0,2}}([{group} '\u00a0\u202f]\d{{3}})+([{decimal}]\d*)?$"
        if (has_groups := plain.str.contains(thousands)).any():
            plain = plain.str.replace_all(rf"[{group} '\u00a0\u202f]", "").zip_with(
                has_groups, plain
            )
        values = plain.str.replace(decimal, ".", literal=True).cast(pl.Float64, strict=False)
        self.require(values.is_finite() & ~plain.str.contains(group, literal=True), cells, what)
        return values.to_numpy()
