"""The generated project: the controller in C, its bench, its manifest and its targets."""
