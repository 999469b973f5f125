"""Default fits to every suite of real data, beside their peers. Run: python -m benchmarks"""
