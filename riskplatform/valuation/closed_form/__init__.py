"""Closed forms: puts by Black's formula or a Fourier integral, and the contracts that they value."""
