"""Running a model of any kind: settings, counting, progress, checkpoints and streaming."""
