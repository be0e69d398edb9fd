"""What the suites of damage and of loss of power do to a data directory."""
