"""The files of events that the package writes: Parquet parts, their checkpoint, and SONATA."""
