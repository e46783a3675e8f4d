"""Modules named `bench_` are asv's, and `test_compare` is pytest-benchmark's."""
