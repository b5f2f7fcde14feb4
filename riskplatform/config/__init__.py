"""The study file: its schema, and its loading, overrides, variants and sweeps."""
