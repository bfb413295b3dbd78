"""Files of events in the package's own format."""
