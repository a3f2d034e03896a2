"""The real recordings that the tests and the benchmarks share; see docs/data.md."""
