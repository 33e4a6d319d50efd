"""Static structure."""
