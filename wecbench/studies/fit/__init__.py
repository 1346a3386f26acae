"""A device fitted to boundary-element results."""
