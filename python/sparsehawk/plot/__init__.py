"""Pictures of events, models and forecasts. They need the extra `plot`.

Each function draws on the matplotlib Axes `ax`, or on a new one, and returns it.
"""

from sparsehawk.plot._events import raster, rates, trajectory
from sparsehawk.plot._inference import forecast, intensity, kernel, qq
from sparsehawk.plot._networks import cascade, graph
from sparsehawk.plot._potentials import potentials

__all__ = [
    "cascade",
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
