"""Cells, unwrapping, wavevectors and neighbours."""
