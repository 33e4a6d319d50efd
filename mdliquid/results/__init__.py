"""Block sums, self-describing results, their files and their plots."""
