"""Fits, spectra and probe weights, on plain arrays."""
