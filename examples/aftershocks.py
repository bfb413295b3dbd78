"""Fits ETAS to the first days of a catalogue, tests the fit, and forecasts the next 24 hours.

Usage: aftershocks.py COMCAT_CSV [DAYS]
"""

import sys

import polars as pl
import sparsehawk as sh

if len(sys.argv) not in (2, 3):
    sys.exit(__doc__)

now = float(sys.argv[2]) if len(sys.argv) == 3 else 4.0
catalogue = pl.read_csv(sys.argv[1], try_parse_dates=True)
quakes = catalogue.select(
    time=(pl.col("time") - pl.col("time").min()).dt.total_microseconds() / 86_400e6, mark="mag"
)

guess = sh.ETAS(1, 0.01, 0.01, 1.1, 1, reference_magnitude=3, max_magnitude=8)
fit = sh.fit(guess, quakes, now)
print(fit)
print(f"branching ratio within a day: {fit.model.branching_ratio(1):.2f}")
print(sh.goodness_of_fit(fit.model, quakes, now))

forecast = sh.forecast(fit.model, quakes, now, now + 1, paths=10_000, seed=1)
print(forecast)
print(f"probability of magnitude 5 or more: {forecast.probability_above(5):.1%}")
print(f"observed: {quakes['time'].is_between(now, now + 1, closed='right').sum()} events")
