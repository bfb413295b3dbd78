"""Pictures of events, models and forecasts. They need the extra `plot`.

Each function draws on the matplotlib Axes `ax`, or on a new one, and returns it. `filters` draws a
grid, and returns its figure.
"""

from sparsehawk.plot._events import raster, rates, trajectory
from sparsehawk.plot._filters import filters
from sparsehawk.plot._inference import forecast, intensity, kernel, qq
from sparsehawk.plot._networks import cascade, graph
from sparsehawk.plot._potentials import potentials

__all__ = [
    "cascade",
    "filters",
    "forecast",
    "graph",
    "intensity",
    "kernel",
    "potentials",
    "qq",
    "raster",
    "rates",
    "trajectory",
]
