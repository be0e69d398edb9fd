"""Runs suites against a `nimble` binary: `__main__` picks them, and each of `suites` reports to a `Session`."""
