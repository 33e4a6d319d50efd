"""Workloads beside their peers: ``python -m benchmarks [P1 P4 ...]``."""
