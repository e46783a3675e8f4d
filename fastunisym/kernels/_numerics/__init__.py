"""Linear algebra on small workspace matrices, where a call to LAPACK costs more than the work."""
