"""A pulse of glutamate reaches one spine of a hippocampal neuron. Saves synapse.png.

Receptors and calcium channels open and close at random (98 jumps), and drive stiff equations for
voltage, calcium and enzymes (34 flows). Units are ms, mV, µM, nS, pF and pA.

The model is that of Y. E. Rodrigues, C. M. Tigaret, H. Marie, C. O'Donnell and R. Veltz,
doi:10.1101/2021.03.30.437703, under the conditions of G. A. Zagatti's benchmark in
SciMLBenchmarks.jl.
"""

import numpy as np
import sparsehawk as sh


def both_ways(x: str, y: str, there: float | str, back: float | str) -> list[sh.Reaction]:
    return [sh.Reaction(f"{x} -> {y}", there), sh.Reaction(f"{y} -> {x}", back)]


def receptors() -> list[sh.Reaction]:
    """Their rates read nothing but the glutamate G."""
    # AMPA: closed (A), open (O) or desensitised (D, DD), with 0 to 4 glutamates bound.
    a, u = "0.1356315898 * G", 34.24259224
    rows: list[tuple[str, str, float | str, float | str]] = [
        *((f"A{k}", f"A{k + 1}", f"{4 - k} * {a}", (k + 1) * u) for k in range(4)),
        ("D0", "D1", f"3 * {a}", 0.001897224705),
        *((f"D{k}", f"D{k + 1}", f"{4 - k} * {a}", k * u) for k in (1, 2, 3)),
        *((f"DD{k}", f"DD{k + 1}", f"{4 - k} * {a}", (k - 1) * u) for k in (2, 3)),
        ("A0", "D0", 0.000012, 0.00083),
        *((f"A{k}", f"D{k}", 1.5 * k, 0.0091) for k in (1, 2, 3, 4)),
        *((f"D{k}", f"DD{k}", 0.17 * (k - 1), 0.042) for k in (2, 3, 4)),
        *((f"A{k}", f"O{k}", rate, 2.6) for k, rate in [(2, 19.2), (3, 19.2), (4, 38.4)]),
    ]
    # NMDA: a fast chain and a slow one, open in states 5 and 6.
    forward = ["0.034 * G", "0.017 * G", 0.127, 0.580, 2.508, 3.449]
    backward = [0.060, 0.120, 0.161, 2.610, 2.167, 0.662]
    for kind, up, down in [("NA", 1, 1), ("NB", 0.25, 0.23)]:
        rows += [
            (f"{kind}{k}", f"{kind}{k + 1}", f"{7.513712269 * up} * {f}", 4.864224083 * down * b)
            for k, (f, b) in enumerate(zip(forward, backward, strict=True))
        ]
    # GABA: open in BO1 and BO2.
    rows += [("B0", "B1", "0.02 * G", 4.6), ("B1", "B2", "0.01 * G", 9.2)]
    rows += [("B1", "BO1", 3.3, 9.8), ("B2", "BO2", 10.6, 0.4)]
    return [jump for row in rows for jump in both_ways(*row)]


def channels() -> list[sh.Reaction]:
    """Calcium channels. Those of types R and T have a gate that activates and one that shuts."""
    up, down, jumps = 2.5, 2.007114847, []
    for kind, fast, slow in [("R", 8.497188235, 1 / 100), ("T", 6.552707876, 1 / 50)]:
        m = f"{up * fast} * m{kind}", f"{down * fast} * (1 - m{kind})"
        h = f"{up * slow} * h{kind}", f"{down * slow} * (1 - h{kind})"
        for other in "01":
            jumps += both_ways(f"{kind}0{other}", f"{kind}1{other}", *m)
            jumps += both_ways(f"{kind}{other}0", f"{kind}{other}1", *h)
    jumps += both_ways("L0", "L1", f"{up} * oL", f"{0.53 * down} / (1 + exp((V - 11.5) / 6.4))")
    jumps += both_ways("L0", "L2", f"{up} * oL", f"{1.86 * down} / (1 + exp((V - 18.8) / 6.17))")
    return jumps


def plasticity() -> list[sh.Reaction]:
    return both_ways("W0", "WD", "rD", "rP") + both_ways("W0", "WP", "rP", "rD")


DERIVED = {
    # Gates of the calcium channels
    "mR": "1 / (1 + exp((3 - V) / 8))",
    "hR": "1 / (1 + exp((V + 39) / 9.2))",
    "mT": "1 / (1 + exp(-(V + 32) / 7))",
    "hT": "1 / (1 + exp((V + 70) / 6.5))",
    "oL": "0.83 / (1 + exp((13.7 - V) / 6.1))",
    # Conductances, and the Goldman-Hodgkin-Katz factor of calcium
    "gA": "0.0155 * O2 + 0.026 * O3 + 0.0365 * O4",
    "gN": "0.07548053967 * (NA5 + NA6 + NB5 + NB6) / (1 + exp(-0.062 * V) / 3.57)",
    "gC": "0.017 * R11 + 0.012 * T11 + 0.027 * (L1 + L2)",
    "w": "-0.07532126489 * V",
    "ghk": "-11 / 120 * F * (c - 2500 * exp(w)) / exprel(w)",
    "neck": "3.926990817 * (Vd - V)",
    "axial": "51.37777512 * y1 * (Vs - Vd)",
    "ninf": "1 / (1 + exp(0.11 * (13 - Vs)))",
    # Calcium onto the C and N lobes of calmodulin, free (M) or on CaMKII (K)
    "onMC": "0.5 * 0.005 * 0.01 * c ** 2 / (0.05 + 0.01 * c)",
    "offMC": "0.05 * 0.01 / (0.05 + 0.01 * c)",
    "onMN": "0.5 * 0.1 * 0.2 * c ** 2 / (2 + 0.2 * c)",
    "offMN": "2 * 0.5 / (2 + 0.2 * c)",
    "onKC": "0.5 * 0.044 * 0.044 * c ** 2 / (0.033 + 0.044 * c)",
    "offKC": "0.033 * 0.0008 / (0.033 + 0.044 * c)",
    "onKN": "0.5 * 0.076 * 0.076 * c ** 2 / (0.3 + 0.076 * c)",
    "offKN": "0.3 * 0.02 / (0.3 + 0.076 * c)",
    **{
        f"{flux}{k}": f"on{x}{lobe} * {x}{before} - off{x}{lobe} * {x}{after}"
        for flux, x in ["iM", "jK"]
        for k, (lobe, before, after) in enumerate(["C0C", "N0N", "NC4", "CN4"], 1)
    },
    # Calmodulin onto CaMKII and onto calcineurin (Z), and the phosphorylation of CaMKII
    "v0": "3.8e-6 * K * M0 - 0.0055 * K0",
    "vC": "0.00092 * K * MC - 0.0068 * KC",
    "vN": "0.00012 * K * MN - 0.0017 * KN",
    "v4": "0.03 * K * M4 - 0.0015 * K4",
    "z": "0.0175 * Z * M4 - 2e-5 * Z4",
    "P": "P0 + PC + PN + P4",
    "active": "K0 + KC + KN + K4 + P + Q1 + Q2",
    "p": "0.0126 / 70 * active",
    "aging": "0.000164 * Q1 - 0.000203978723 * Q2",
    # Free calcium
    "influx": "(gC + 0.1 * gN) * ghk / (2 * F * 0.4669083359)",
    "buffered": "0.247 * (62 - b) * c - 0.524 * b",
    "bound": "2 * (i1 + i2 + i3 + i4 + j1 + j2 + j3 + j4)",
    # The regions of the two enzymes in which the synapse is potentiated and depressed
    "inP": "1.4 <= active <= 29.5 and 6.35 <= Z4 <= 10",
    "inD": "1.4 <= active <= 29.5 and 1.85 <= Z4 <= 6.35 and "
    "11.32720588 - 5.183823529 * (Z4 - 1.85) <= active <= 23.25 + 1.644444444 * (Z4 - 1.85)",
    "rD": "xD ** 2 / (xD ** 2 + 80000 ** 2) / 18000",
    "rP": "xP ** 2 / (xP ** 2 + 13000 ** 2) / 13000",
}

# The first value of each, and its derivative.
FLOWS = {
    # The voltages of the spine, the dendrite and the soma
    "V": (-70.02953996, "(gC * ghk - (gA + gN) * V - 0.15 * s * (V + 90) - 4e-6 * (V + 70) + neck)"
                        " / 0.002801450015"),
    "Vd": (-70.00364684, "(axial - neck - 0.035 * (BO1 + BO2) * (Vd + 91.58447035)"
                         " - 0.03518583772 * (Vd + 70)) / 52.77875658"),
    "Vs": (-70.00139959, "-(axial + 800 * y3 * m ** 3 * h * (Vs - 50) + 40 * n * (Vs + 90)"
                         " + 15 * (Vs + 70)) / 16.96460033"),
    "m": (0.01231474144, "2.88 * (1 - m) / exprel((Vs + 30) / -7.2)"
                         " - 0.8928 * m / exprel((Vs + 30) / 7.2)"),
    "h": (0.999999827, "0.015 * (1 - h) / exprel((Vs + 45) / 1.5)"
                       " - 0.045 * h / exprel((Vs + 45) / -1.5)"),
    "n": (0.0001083199949, "(ninf - n) / max(2, 50 * ninf * exp(0.08 * (13 - Vs)))"),
    "s": (0.03393795777, "(2.12 * c ** 6 / (c ** 6 + 0.333 ** 6) - s) / 13.40126396"),
    # Calcium, free and on a buffer
    "c": (0.1143017435, "influx - (c - 0.05) / 10 - (c - max(0.05, c / 3)) / 0.5092869982"
                        " - buffered - bound"),
    "b": (3.398977336, "buffered"),
    # Calmodulin, CaMKII and calcineurin
    "M0": (25.14694054, "q * P0 - v0 - i1 - i2"),
    "MC": (0.04823261158, "q * PC - vC + i1 - i3"),
    "MN": (0.004340152415, "q * PN - vN + i2 - i4"),
    "M4": (6.812306938e-6, "q * P4 - v4 + i3 + i4 - z"),
    "K": (62.3235705, "0.001019893615 * Q1 - (v0 + vC + vN + v4)"),
    "K0": (0.8459878113, "v0 - p * K0 - j1 - j2"),
    "KC": (0.3607751119, "vC - p * KC + j1 - j3"),
    "KN": (0.00923434712, "vN - p * KN + j2 - j4"),
    "K4": (0.003937688645, "v4 - p * K4 + j3 + j4"),
    "P0": (2.344006726, "p * K0 - q * P0"),
    "PC": (1.059395283, "p * KC - q * PC"),
    "PN": (0.02913354161, "p * KN - q * PN"),
    "P4": (0.01358506485, "p * K4 - q * P4"),
    "Q1": (1.667756142, "q * P - 0.001019893615 * Q1 - aging"),
    "Q2": (1.342617786, "aging"),
    "Z": (19.8655757, "-z"),
    "Z4": (0.1344243046, "z"),
    # The time spent in each region, and what builds up there
    "tD": (0.0, "inD"),
    "tP": (0.0, "inP"),
    "xD": (0.0, "0.1 * inD - 2e-5 * xD * (1 - inD)"),
    "xP": (0.0, "0.2 * inP - 1e-4 * xP * (1 - inP)"),
    # At rest, with no current into the soma and no dye
    "y1": (1.0, "(1 - y1) / 2000"),
    "y2": (1.0, "(1 - y2) / 2000"),
    "y3": (1.0, "(1 - y3) / 500"),
    "dye": (0.0, "0"),
}  # fmt: skip

COUNTS = {"A0": 120, "NA0": 10, "NB0": 5, "B0": 34, "R01": 3, "T01": 3, "L0": 3, "W0": 100}


def synapse(glutamate: float | str = "1000 * gamma(4, 0.25)") -> sh.JumpProcess:
    """The whole model, with `glutamate` from 500 to 501 ms."""
    jumps = receptors() + channels() + plasticity()
    counts = {jump.equation.split()[0]: 0 for jump in jumps} | COUNTS
    return sh.JumpProcess(
        counts | {"G": 0.0} | {name: first for name, (first, _) in FLOWS.items()},
        jumps,
        parameters={"F": 9.6485e-5, "q": 0.0004949483721},
        derived=DERIVED,
        flows={name: slope for name, (_, slope) in FLOWS.items()},
        triggers=[sh.Trigger("t >= 500", {"G": glutamate}), sh.Trigger("t >= 501", {"G": 0})],
        rtol=1e-7,
        atol=1e-8,
    )


if __name__ == "__main__":
    import matplotlib.pyplot as plt

    states = sh.trajectory(synapse(), np.arange(490, 650, 0.05), seed=1)
    states = states.with_columns(
        AMPA=states["O2"] + states["O3"] + states["O4"],
        NMDA=states["NA5"] + states["NA6"] + states["NB5"] + states["NB6"],
        GABA=states["BO1"] + states["BO2"],
        CaMKII=states["active"],
        calcineurin=states["Z4"],
    )
    shown = {
        "open receptors": ["AMPA", "NMDA", "GABA"],
        "voltage (mV)": ["V"],
        "free calcium (µM)": ["c"],
        "active enzyme (µM)": ["CaMKII", "calcineurin"],
    }
    figure, panels = plt.subplots(4, sharex=True, figsize=(8, 7), layout="constrained")
    for (label, variables), ax in zip(shown.items(), panels, strict=True):
        sh.plot.trajectory(states, variables=variables, ax=ax)
        ax.set(xlabel="", ylabel=label)
    panels[0].set(title="One spine after a pulse of glutamate (model of Rodrigues et al.)")
    panels[-1].set(xlabel="time (ms)", ylim=(-0.5, 14))
    figure.savefig("synapse.png", dpi=100)
