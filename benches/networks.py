"""The reaction networks of SciMLBenchmarks.jl: first counts, reactions with their constants, and
end."""

import math
from typing import NamedTuple

import sparsehawk as sh


class Network(NamedTuple):
    state: dict[str, int]
    reactions: list[tuple[str, float]]
    end: float
    runs: int = 1
    """How many are timed together."""

    def process(self) -> sh.JumpProcess:
        return sh.JumpProcess(self.state, [sh.Reaction(*each) for each in self.reactions])


def _both_ways(left: str, right: str, forward: float, backward: float) -> list[tuple[str, float]]:
    return [(f"{left} -> {right}", forward), (f"{right} -> {left}", backward)]


def diffusion(sites: int = 256) -> Network:
    hops = [
        hop for i in range(1, sites) for hop in _both_ways(f"X{i}", f"X{i + 1}", 65_536, 65_536)
    ]
    return Network({f"X{i}": 10 for i in range(1, sites + 1)}, hops, 0.01)


def multi_state() -> Network:
    bindings = [
        "S1 + S2>S4",
        "S5 + S2>S6",
        "S8 + S2>S7",
        "S1 + S3>S5",
        "S4 + S3>S6",
        "S1 + S9>S8",
        "S4 + S9>S7",
        "S6>S7",
    ]
    reactions = [each for pair in bindings for each in _both_ways(*pair.split(">"), 0.01, 0.1)]
    state = {f"S{i}": 0 for i in range(1, 10)} | {"S1": 5360, "S2": 1160, "S3": 5360}
    return Network(state, [*reactions, ("S8 -> S5", 0.1), ("S9 -> S3", 0.1)], 1000)


def gene_i() -> Network:
    decay = math.log(2) / 120
    reactions = [
        ("D -> D + M", 0.5),
        ("M -> M + P", 20 * decay),
        ("M ->", decay),
        ("P ->", decay / 5),
    ]
    return Network(
        {"D": 1, "M": 0, "P": 0, "R": 0}, reactions + _both_ways("D + P", "R", 0.025, 1), 1000, 200
    )


def gene_ii() -> Network:
    reactions = [("G -> G + M", 0.09), ("M -> M + P", 0.05), ("M ->", 0.001), ("P ->", 0.0009)]
    reactions += _both_ways("P + P", "P2", 1e-5, 5e-4) + _both_ways("P2 + G", "P2G", 0.005, 0.9)
    return Network({"G": 1000, "M": 0, "P": 0, "P2": 0, "P2G": 0}, reactions, 4000)


NETWORKS = {
    "diffusion": diffusion(),
    "multi-state": multi_state(),
    "gene I": gene_i(),
    "gene II": gene_ii(),
}
