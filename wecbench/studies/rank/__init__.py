"""Which solver should run a controller: the test set, the protocol and the standings."""
