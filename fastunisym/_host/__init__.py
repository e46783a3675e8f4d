"""This machine: memory, threads, atomic writes, optional packages, and calls into machine code."""
