"""Time correlations."""
