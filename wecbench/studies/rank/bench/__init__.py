"""The controller and the bench in C: written for a board, or run on this machine."""
