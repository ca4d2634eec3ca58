"""Installs and runs real servers for the tests and benchmarks, with the standard library."""
