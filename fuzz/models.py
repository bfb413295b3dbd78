"""Models in TOML. Half of the mutations replace a whole value, so that the text still parses."""

import random
import re

import atheris
from harness import ROOT, as_file, run, sh

VALUES = [
    *("0", "-1", "0.5", "1e308", "5e-324", "nan", "inf", "9223372036854775807", "4000000000"),
    *("1" + "0" * 30, "true", '""', '"X"', "[]", "[[1]]", '[1, "a"]', "[0, 1]", "{}", "{ a = 1 }"),
    *("2020-01-01", "{ start = 0, stop = 4000000000 }", "{ times = [0], values = [1] }"),
]

ALL_KEYS = """baseline = { times = [0, 1], values = [1, 2], period = 2 }
link = { type = "Sigmoid", maximum = 100 }
refractory = 0.002
[[coupling]]
graph = { type = "erdos_renyi", n = 10, p = 0.5, seed = 1, sources = { start = 0, stop = 8 } }
kernel = { type = "Piecewise", edges = [0, 1], values = [1], delay = 0.001 }
[[drive]]
rate = 1
nodes = [0, 1]
[marks]
distribution = { type = "Normal", mean = 0, sd = 1 }
alpha = 0.5
"""
JUMPS = """type = "JumpProcess"
state = { X = "2 * k", v = 0.5 }
parameters = { k = 3, half = "k / 2" }
flows = { v = "gap" }
derived = { gap = "half - v" }
rtol = 1e-6
[[jump]]
rate = "X * v"
effect = { X = "X - 1" }
[[trigger]]
condition = "v > 1"
effect = { v = 0 }
values = "latest"
persistent = false
priority = 2
"""
POISSON = 'type = "Poisson"\nrate = 1\nnodes = 2\n'


def mutate(data, longest, seed):
    rng = random.Random(seed)
    values = list(re.finditer(rb'(?<== )(\[[^][]*\]|"[^"]*"|\{[^{}]*\}|[-\w.]+)', data))
    if not values or rng.random() < 0.5:
        return atheris.Mutate(data, longest)
    start, stop = rng.choice(values).span()
    return (data[:start] + rng.choice(VALUES).encode() + data[stop:])[:longest]


def target(data):
    # A file that it named would be one of this machine's.
    if b"file" not in data and b"\\" not in data:
        repr(sh.read_model(as_file(data)))


examples = [re.sub(r"#.*\n", "", file.read_text("utf-8")) for file in ROOT.glob("examples/*.toml")]
small = [re.sub(r"\b(\d+)_000_000\b", r"\1_000", text) for text in examples]
run(target, [*small, ALL_KEYS, JUMPS, POISSON], custom_mutator=mutate)
