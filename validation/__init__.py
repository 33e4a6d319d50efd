"""Simulations whose transport coefficients have been published."""
