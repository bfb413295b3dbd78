"""The time zone that the heading of a column of dates names, or a comment beside it."""

import re
from collections.abc import Iterable

_HOURS_AHEAD = {"jst": 9, "kst": 9, "hkt": 8, "sgt": 8, "pht": 8, "wib": 7, "msk": 3, "trt": 3}
"""Abbreviations of one meaning, in places with no summer time."""

_UNCLEAR = "cet cest eet eest bst ist cst cdt est edt mst mdt pst pdt akst hst aest aedt nzst nzdt"

ABBREVIATIONS = (*_HOURS_AHEAD, *_UNCLEAR.split())

_OFFSET = (
    r"(?:utc|gmt|[(\[]| (?=\+\d\d:)) ?([-+\u2212]) ?"
    r"([0-9]{1,2})(?:(?::?([0-5][0-9]))|(\.[0-9]+))?(?![0-9])"
)
_PLACE = r"\b(africa|america|asia|atlantic|australia|europe|indian|pacific|us)/\w+"

_NO_ZONE = re.compile(
    r"(date|time|stamp|origin|event|spike|decimal|fractional|dec|frac|year|month|day|hour|minute"
    r"|sec(ond)?|yr|mon?|hr|min?|mn|iso|of|in|at|tz|zone|offset"
    r"|[ap]m|ddt|[ymdhsf])++|t|z|ssz"
)

_IN_PROSE = re.compile(
    rf"\b({'|'.join(ABBREVIATIONS).upper()})\b|(?i:{_PLACE}"
    r"|\b(utc|gmt) ?[-+\u2212] ?[0:]*[1-9]|(?<!\d)[-+](?!00:00)\d\d:\d\d\b"
    r"|\b(local|standard|daylight|summer) time\b|\btimes?:? (are |is )?(in )?local\b"
    r"|\b(time ?zone|tz)\b(?!\W*(is |of )?(utc|gmt|z)\b))"
    r"|(\bin |\()(?!Universal)[A-Z][a-z]+ time\b"
)


def _spaced(heading: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()


def says_utc(heading: str) -> bool:
    return bool(re.search(r"(?<![a-z])(utc?|gmt)(?![a-z])", _spaced(heading)))


def may_name_one(heading: str) -> bool:
    """Whether it adds a word that is not about dates or their format, as in `Time (Beijing)`."""
    remarks = re.findall(r"[(\[][^)\]]*|_\S+| [A-Z]{2,5}\b", heading[:200])
    words = re.findall(r"[^\W\d_]+", _spaced(" ".join(remarks)))
    unknown = any(not _NO_ZONE.fullmatch(word) for word in words)
    return unknown and not says_utc(heading)


def note_of_one(notes: Iterable[str]) -> str | None:
    """The first title or comment that seems to speak of another zone than UTC."""
    return next((note[:200] for note in notes if _IN_PROSE.search(note[:1000])), None)


def of_heading(heading: str) -> int | str | None:
    """The seconds by which it is ahead of UTC, or its name if that does not settle them."""
    spaced = _spaced(heading)
    if found := re.search(_OFFSET, spaced):
        hours = int(found[2]) + int(found[3] or 0) / 60 + float(found[4] or 0)
        # The names of the tz database, such as Etc/GMT-9, have the opposite sign.
        return round(3600 * hours) * (1 if (found[1] == "+") != ("etc/gmt" in spaced) else -1)
    for word in re.findall(r"[a-z]+", spaced):
        if word in _HOURS_AHEAD:
            return 3600 * _HOURS_AHEAD[word]
        if word in (*ABBREVIATIONS, "local"):
            return str(word).upper()
    return found[0] if (found := re.search(_PLACE, heading, re.IGNORECASE)) else None
