"""General jump processes."""
