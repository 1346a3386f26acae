"""Tables, figures and pages. Nothing here solves."""
