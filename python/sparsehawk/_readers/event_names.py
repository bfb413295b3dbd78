"""What the columns of events are usually called, as `simplified` spells it."""

import re

from sparsehawk._base.events import REPLICATE_NAMES
from sparsehawk._readers import times, zones
from sparsehawk._readers.columns import spellings
from sparsehawk._readers.table import simplified

_IDS = ("s", "id", "ids", "index", "idx", "no", "number", "name", "label")
_ZONES = ("utc", "gmt", "local", *zones.ABBREVIATIONS)
_UNITS = (*_ZONES, *times.UNITS, *(f"in{unit}" for unit in times.UNITS))

DATE = spellings("date origindate eventdate", *_ZONES)
_DATE_PATTERNS = spellings("yyyymmdd yyymmdd ddmmyyyy mmddyyyy")
ANY_DATE = DATE | _DATE_PATTERNS

ROLES = {
    "time": [
        spellings(
            "time times t timestamp timestamps datetime origintime eventtime spiketime spiketimes",
            *_UNITS,
        ),
        DATE,
    ],
    "node": [
        spellings("node unit neuron neurone cell cluster spikecluster sender", *_IDS) | {"gid"},
        spellings("channel electrode", *_IDS),
        {"label"},
    ],
    "mark": [spellings("mark mag magnitude", "s"), {"m", "mw", "ml", "mb", "md", "mj"}],
    "replicate": [REPLICATE_NAMES],
}
"""For each role, groups of names. A group counts only if no column has a name of an earlier one."""

LAST_RESORT = _DATE_PATTERNS | times.DECIMAL_YEARS
"""Names of the time, if there is no year, month and day either."""

_MAGNITUDES = set().union(*ROLES["mark"]) - {"mark", "marks"}

POPULATIONS = spellings("population pop nodepopulation", *_IDS)
SITES = spellings("channel electrode tetrode shank probe", *_IDS)
ZONE = {"tz", "timezone", "utcoffset", "tzoffset"}

CALENDAR = [{"year", "yr", "yyyy"}, {"month", "mon", "mo"}, {"day", "dy", "dd"}]
CLOCK = [{"hour", "hr", "hh"}, {"minute", "min", "mi", "mn"}, {"second", "seconds", "sec", "ss"}]

TRIAL_LIKE = ROLES["replicate"][0] | spellings(
    "run rep repeat session episode epoch block seed realization realisation recording", *_IDS
)

EVENT_IDS = spellings("event spike row", *_IDS) | spellings("id no n index idx unnamed0") | {""}

ATTRIBUTES = set().union(
    *ROLES["time"],
    *ROLES["mark"],
    *CLOCK,
    LAST_RESORT,
    ZONE,
    spellings("amplitude amp duration quality comment note description", "s"),
    {"parent", "generation"},
    spellings("lat latitude lon long longitude depth", "km", "error", "type"),
)
"""Columns that describe an event, and are known to be neither its node nor its trial."""

CATALOGUE = set().union(
    *CALENDAR,
    spellings("mag magnitude", "type", "error", "nst", "source", "author"),
    spellings("nst gap dmin rms net updated place type status horizontalerror locationsource"),
    spellings("author catalog contributor contributorid eventlocationname eventtype agency"),
    spellings("et gt q evid nph ngrm publicid modificationtime evaluationstatus evaluationmode"),
)
"""Those of ComCat, FDSN, SCEDC and GeoNet. In other files, a `type` or `author` may be the node."""


def is_magnitude(name: str) -> bool:
    """Also for a name such as `mag_ML`, which is not looked for but may be passed as `mark`."""
    words = re.findall(r"[a-z]+", name.casefold())
    return simplified(name) in _MAGNITUDES or not {"mag", "magnitude"}.isdisjoint(words)
