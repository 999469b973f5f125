"""Measurements of sknpb beside its peers. See docs/project/benchmarks.md."""
