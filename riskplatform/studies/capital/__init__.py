"""Reserves and capital."""
