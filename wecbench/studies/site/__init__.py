"""The energy of a year at a site, for MPC and for simpler laws."""
