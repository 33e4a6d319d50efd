"""Local order, atom by atom."""
