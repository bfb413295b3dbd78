"""Fits ETAS to the first days of a catalogue, tests the fit, and forecasts the next 24 hours.

Usage: aftershocks.py [CATALOGUE]. Without one it simulates its own. Saves aftershocks.png.
"""

import sys

import matplotlib.pyplot as plt
import polars as pl
import sparsehawk as sh

guess = sh.ETAS(1, 0.01, 0.01, 1.1, 1.8, reference_magnitude=3, max_magnitude=8)
if len(sys.argv) > 1:
    quakes = sh.read_events(sys.argv[1], unit="d")
else:
    true = sh.ETAS(2, 0.004, 0.002, 1.1, 2.0, reference_magnitude=2, max_magnitude=6)
    mainshock = pl.DataFrame({"time": [0.0], "mark": [7.0]})
    quakes = pl.concat([mainshock, sh.simulate(true, 5, history=mainshock, seed=1)["time", "mark"]])
    quakes = quakes.filter(quakes["mark"] >= true.completeness(quakes)(quakes["time"]))

today, completeness = 4.0, guess.completeness(quakes)
fit = sh.fit(guess, quakes, today, free=["b"], completeness=completeness)
pl.Config.set_ascii_tables()  # on Windows, output to a file or a pipe is not in UTF-8
print(fit)
print(f"branching ratio within a day: {fit.model.branching_ratio(1):.2f}")
print(sh.goodness_of_fit(fit, quakes, today, completeness=completeness))

forecast = sh.forecast(fit, quakes, today, today + 1, paths=10_000, seed=1)
print(forecast)
print(f"probability of magnitude 5 or more: {forecast.probability_above(5):.1%}")
print(f"observed: {quakes['time'].is_between(today, today + 1, closed='right').sum()} events")

figure, panels = plt.subplot_mosaic("aa;bc", figsize=(8, 6), layout="constrained")
sh.plot.raster(quakes, end=today + 1, ax=panels["a"]).set(xlabel="days", ylabel="magnitude")
sh.plot.qq(fit.model, quakes, today, completeness=completeness, ax=panels["b"])
sh.plot.forecast(forecast, observed=quakes, ax=panels["c"]).set(xlabel="days")
figure.savefig("aftershocks.png", dpi=100)
