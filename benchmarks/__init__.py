"""Benchmarks: the ``bench_`` modules are asv's, and ``compare`` is pytest-benchmark's."""
