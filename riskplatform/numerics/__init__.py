"""Grids, stencils, dates, random streams and the compiling of kernels. Nothing here knows any finance."""
