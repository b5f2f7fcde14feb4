"""Grids, stencils, interpolation and random streams. Nothing here knows any finance."""
