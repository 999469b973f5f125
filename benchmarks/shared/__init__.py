"""Clocks, tables, data and peers that several benchmarks use."""
