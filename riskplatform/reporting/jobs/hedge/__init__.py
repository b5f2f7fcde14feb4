"""The report of a hedge study."""
