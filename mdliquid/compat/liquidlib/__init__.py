"""The eleven programs of LiquidLib."""
