"""Dates, in a cell, in several columns and as the origin. The first byte picks which."""

import numpy as np
from harness import as_file, run, sh

HEADERS = ["time", "date\ttime\ttz", "year\tmonth\tday\thr\tmin\tsec", "decimal_year", "Date (JST)"]

SEEDS = [
    "\x002019-07-04T17:02:55.5+05:30\n20190714T003000Z",
    "\x00Thursday, July 4th, 2019 5:02 PM\nSun Jul 14 00:30:00 2019",
    "\x0114/07/2019\t17:02:55,5\t+09:00\n04.07.2019\t0:30\tUTC",
    "\x02869\t7\t13\t1\t2\t3.5\n2011\t03\t11\t5\t46\t24",
    "\x032001.5\n1999.25",
    "\x042021.01.01\n04-Jul-19",
    "\x052019-07-04 17:00Z",
]


def target(data):
    choice, text = sum(data[:1]) % (len(HEADERS) + 1), data[1:].decode(errors="replace")
    origin = "2000-01-01" if choice % 2 else None
    if choice == len(HEADERS):
        choice, origin, text = 0, text, "2020-01-01"
    path = as_file(f"{HEADERS[choice]}\n{text}".encode())
    events = sh.read_events(path, origin=origin, separator="\t", unit="s")
    assert np.isfinite(events["time"].to_numpy()).all()


WORDS = ["0000", "9999", "24:00", ":60", "feb", " am", "\u0663", "\u212a", "-", "1e308"]

run(target, SEEDS, words=WORDS, longest=200)
