"""A Morris-Lecar neuron whose potassium channels open and close at random. Saves channels.png."""

import matplotlib.pyplot as plt
import numpy as np
import sparsehawk as sh

# Times are in ms and voltages in mV. With infinitely many channels this current gives no spikes.
neuron = sh.JumpProcess(
    {"v": -40.0, "opened": 0},
    [
        sh.Jump("(channels - opened) * speed * (1 + tanh((v - 2) / 30))", {"opened": "opened + 1"}),
        sh.Jump("opened * speed * (1 - tanh((v - 2) / 30))", {"opened": "opened - 1"}),
    ],
    parameters={"channels": 100, "current": 80},
    derived={
        "speed": "0.02 * cosh((v - 2) / 60)",
        "calcium": "2.2 * (1 + tanh((v + 1.2) / 18)) * (120 - v)",
        "potassium": "8 * opened / channels * (-84 - v)",
    },
    flows={"v": "(current + calcium + potassium + 2 * (-60 - v)) / 20"},
)

figure, panels = plt.subplots(2, sharex=True, sharey=True, figsize=(8, 4.5), layout="constrained")
for channels, ax in zip((100, 10_000), panels, strict=True):
    states = sh.trajectory(neuron.with_parameters(channels=channels), np.arange(2000), seed=1)
    sh.plot.trajectory(states, variables="v", ax=ax)
    ax.set(title=f"{channels:,} channels", xlabel="time (ms)", ylabel="v (mV)")
figure.savefig("channels.png", dpi=100)
