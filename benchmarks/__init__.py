"""Benchmarks on lots that they generate themselves: `python -m benchmarks [PART]`."""
