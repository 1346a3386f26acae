"""Trains the controller `learned`."""
