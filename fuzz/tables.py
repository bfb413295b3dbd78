"""Files of events. The first byte picks the options."""

import bz2
import io
import zipfile

import numpy as np
from harness import as_file, run, sh

OPTIONS = [
    {},
    {"skip_bad_rows": True},
    {"unit": "h", "origin": "2020-01-01T00:00Z"},
    {"time": (0, 1), "header": False, "comments": True},
    {"time": 0, "node": (1, 2), "decimal": ","},
    {"labels": True, "header": True, "separator": " ", "comments": False},
]


def target(data):
    events = sh.read_events(as_file(data[1:]), **OPTIONS[sum(data[:1]) % len(OPTIONS)])
    assert np.isfinite(events["time"].to_numpy()).all()
    assert "replicate" in events or events["time"].is_sorted()


def seeds():
    table = b"time,unit,mag,trial,who\n0.5,a,3.5,1,7\n1.5,b,4,2,8\n2,b,99.9,2,9\n"
    yield from (table, bz2.compress(table))
    yield b'Title\n# "note\nTime (s);Neuron;x\n1.250;7,2E+17;"a\nb"\n2,5;3\n'
    yield b"timestamps population node_ids\n1.5 exc 0\n2.5 inh 0\n"
    yield b"id,time,node,parent,label\n0,0.5,0,,a\n1,0.7,1,0,'=b\n"
    yield b"#YYY/MM/DD HH:mm:SS.ss MAG\n2020/01/01 00:00:00.00 2.5\n"
    yield b"0.5 1\n0.75 0\n"
    yield (
        b"<quakeml><eventParameters><event><origin><time><value>2020-01-01T00:00:00Z</value></time>"
        b"</origin><magnitude><mag><value>3</value></mag></magnitude></event></eventParameters>"
        b"</quakeml>"
    )
    for array in np.eye(3) / 2, np.ones(2, [("time", "M8[s]"), ("unit", "U2"), ("mag", "m8[s]")]):
        np.save(buffer := io.BytesIO(), array)
        yield buffer.getvalue()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), table)
    yield buffer.getvalue()


WORDS = ["time", "node", "label", "date", "trial", "1e308", "nan", "\u0663", "sep=", '""', "\n#"]

run(target, [bytes([k]) + seed for seed in seeds() for k in range(len(OPTIONS))], words=WORDS)
