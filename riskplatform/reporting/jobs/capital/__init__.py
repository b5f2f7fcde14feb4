"""The report of a capital study."""
