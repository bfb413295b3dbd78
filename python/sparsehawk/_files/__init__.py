"""The package's own formats: models, checkpoints and parts."""
