"""The parts of the `explorer` suite."""
