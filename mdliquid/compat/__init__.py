"""Front ends for the input files and flags of LiquidLib and analisi."""
