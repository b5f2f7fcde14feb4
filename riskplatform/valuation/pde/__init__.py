"""Finite differences, by alternating directions."""
