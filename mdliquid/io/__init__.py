"""Trajectory readers and exchange files."""
