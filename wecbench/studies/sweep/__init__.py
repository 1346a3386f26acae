"""A grid of problems, solved into a store, and the report on any store."""
