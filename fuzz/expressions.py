"""The expressions and equations of jump processes. The first byte picks where one is used."""

from harness import run, sh

STATE, PARAMETERS = {"X": 3, "Y": 1}, {"k": 0.5}
DEATH = sh.Reaction("X ->", "k")

USES = [
    lambda text: {"jumps": [sh.Reaction("X -> Y", text)]},
    lambda text: {"jumps": [sh.Reaction(text, 1.0)]},
    lambda text: {"jumps": [sh.Jump(1.0, {"Y": text})]},
    lambda text: {"jumps": [DEATH], "flows": {"Y": text}},
    lambda text: {"jumps": [DEATH], "triggers": [sh.Trigger(text, {"Y": "Y + 1"})]},
    lambda text: {"jumps": [DEATH], "triggers": [sh.Trigger("X < 2", {}, priority=text)]},
    lambda text: {"jumps": [sh.Jump("d", {})], "derived": {"d": text}, "flows": {"Y": "d * d"}},
    lambda text: {"jumps": [DEATH], "state": STATE | {"Z": text}},
    lambda text: {"jumps": [DEATH], "parameters": {"k": text}},
]

SEEDS = [
    "k * X * (0.5 if t >= 30 else 1) + exp(-Y) // 2",
    "2 X + Y -> 3 Y",
    "min(X, Y, 1e3) ** 2 % 3 - (not X and 1 < Y <= pi)",
    "t >= 1",
]


def target(data):
    parts = USES[sum(data[:1]) % len(USES)](data[1:].decode(errors="replace"))
    sh.JumpProcess(**{"state": STATE, "parameters": PARAMETERS} | parts)


WORDS = ["lambda", " if ", " else ", "**", "1e999", "sin(", "<->", "\u03bc", "'", "0x", "1j", "inf"]

run(
    target,
    [chr(k) + seed for seed in SEEDS for k in range(len(USES))],
    refusals=(ValueError, TypeError),
    words=WORDS,
)
