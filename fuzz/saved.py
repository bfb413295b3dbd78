"""Saved models and checkpoints.

Checksums would stop nearly every mutation of a zip. So an input is a list of edits to a sound
file, which is then packed again; a few edits are to the packed bytes.
"""

import contextlib
import io
import json
import signal
import zipfile

import atheris
import numpy as np
from harness import ROOT, as_file, run, sh


def circuits():
    cell = sh.Neuron(0.02, 20, 10, refractory=0.002)
    circuit = sh.Circuit(seed=1).add("E", 20, cell).drive(25)
    circuit = circuit.connect("E", "E", indegree=3, weight=0.5, delay=0.002)
    simulation = sh.Simulation(circuit, seed=1, threads=1)
    simulation.run(0.033)
    for each in circuit, simulation:
        each.save(path := as_file(b""), overwrite=True)
        yield path.read_bytes()


FILES = [file.read_bytes() for file in sorted(ROOT.glob("tests/fixtures/*/*.sparsehawk"))]
FILES += 3 * list(circuits())

VALUES = [None, True, 0, 1, -1, 7, 2**31, 2**32, 2**63 - 1, 2**64, 0.5, 1e308, float("nan"), ""]
VALUES += ["Hawkes", "branching", [], [0], [[]], {}, {"$array": "0.npy"}, {"$array": "1.npy"}]


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def edit(members, choose):
    name = choose.PickValueInList(["header.json"] * len(members) + list(members))
    if name == "header.json":
        header = json.loads(members[name])
        node, key = choose.PickValueInList(list(places(header)))
        node[key] = choose.PickValueInList(VALUES)
        members[name] = json.dumps(header).encode()
        return
    array = np.load(io.BytesIO(members[name])).copy()
    if array.size and choose.ConsumeIntInRange(0, 3):
        raw = array.reshape(-1).view(np.uint8)
        raw[choose.ConsumeIntInRange(0, len(raw) - 1)] = choose.ConsumeIntInRange(0, 255)
    else:
        array = np.resize(array, choose.ConsumeIntInRange(0, 2 * array.size + 1))
    np.save(buffer := io.BytesIO(), array)
    members[name] = buffer.getvalue()


def interrupt(*_):
    raise TimeoutError


def go_on(simulation):
    """An edit can make a sound model with billions of events, which need only heed a signal."""
    signal.signal(signal.SIGVTALRM, interrupt)
    with contextlib.suppress(ValueError, TimeoutError):
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.5)
        try:
            simulation.run(simulation.time + 0.005)
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def target(data):
    choose = atheris.FuzzedDataProvider(data)
    with zipfile.ZipFile(io.BytesIO(choose.PickValueInList(FILES))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for _ in range(choose.ConsumeIntInRange(1, 3)):
        edit(members, choose)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    packed = bytearray(buffer.getvalue())
    if choose.ConsumeIntInRange(0, 9) == 9:
        place = choose.ConsumeIntInRange(1, min(len(packed), 400))
        packed[-place] = choose.ConsumeIntInRange(0, 255)
    repr(loaded := sh.load(as_file(packed), threads=1))
    if isinstance(loaded, sh.Simulation):
        go_on(loaded)


seeds = [np.random.default_rng(seed).bytes(24) for seed in range(100)]
run(target, seeds, refusals=(), longest=32)
