"""What the cells of a column say as numbers."""

import polars as pl

_SCIENTIFIC = r"^[0-9](?:[.,](?<decimals>[0-9]+))?(?<mark>[eE]\+?)(?<power>[0-9]{1,3})$"


def is_numeric(cells: pl.Series) -> pl.Series:
    return cells.str.contains(r"^[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?$")


def whole_numbers(cells: pl.Series) -> pl.Series:
    """Each cell as an integer of at least 0 and at most 18 digits, or else null."""
    # Whole numbers may have been saved as floats, but a leading zero makes a label.
    digits = cells.str.extract(r"^(0|[1-9]\d{0,17})(?:\.0*|,0{1,2})?$").cast(pl.Int64, strict=False)
    if not digits.has_nulls():
        return digits
    floats = cells.str.extract(r"^(\d(?:\.\d+)?[eE]\+0\d)$").cast(pl.Float64, strict=False)
    return digits.fill_null(floats.set(floats != floats.floor(), None).cast(pl.Int64))


def has_lost_digits(ids: pl.Series) -> pl.Series:
    """Whether each went through a float or a spreadsheet that was too narrow for it."""
    suspects = ids.str.contains(r"^[0-9]([.,][0-9]+[eE]|[eE]\+)|^[0-9]{16,}[.,]0*$")
    if not suspects.any():
        return suspects
    parts = ids.str.extract_groups(_SCIENTIFIC).struct.unnest()
    shown = parts["decimals"].str.len_bytes().fill_null(0)
    power = parts["power"].cast(pl.Int64)
    # A spreadsheet shows six digits of a number that does not fit its column.
    narrow = (parts["mark"] == "E+") & (shown == 5)
    cut = (power > shown) & ((power >= 11) | narrow)
    beyond = ids.str.replace(",", ".").cast(pl.Float64, strict=False) >= 2.0**53
    return suspects & (cut.fill_null(False) | beyond.fill_null(False))


def is_abridged(cells: pl.Series) -> pl.Series:
    """Whether each is a large number in a spreadsheet's scientific form, less its last digits."""
    if not (suspects := cells.str.contains("E+", literal=True)).any():
        return suspects
    parts = cells.str.extract_groups(_SCIENTIFIC).struct.unnest()
    shown, power = parts["decimals"].str.len_bytes(), parts["power"].cast(pl.Int64)
    return suspects & ((power > shown) & (power >= 5)).fill_null(False)


def ends_in_padding(ids: pl.Series) -> bool:
    """Whether all long ids have only zeros after the 15 digits that a spreadsheet keeps."""
    long = ids.filter(ids.str.len_bytes() > 15).unique()
    tails = long.filter(long.str.contains(r"^[1-9][0-9]+$")).str.slice(15)
    return bool(tails.str.contains("^0+$").all()) and tails.str.len_bytes().sum() >= 3
