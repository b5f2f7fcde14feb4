"""Histories, yield curves, option quotes and scenarios."""
