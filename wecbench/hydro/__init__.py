"""Real devices: boundary-element files, the Cummins model, and estimation from records."""
