"""Which update period and horizon a solver holds, and which earn most."""
