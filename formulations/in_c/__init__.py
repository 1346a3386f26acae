"""The rivals' adapters for the bench in C. Their own sources are fetched or generated."""
