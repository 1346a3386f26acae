"""A two-state device estimated from records, as in the paper."""
