"""From observed events to a fitted, tested model and its forecast."""
