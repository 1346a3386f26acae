"""Wave spectra, and readers for buoy and probe records."""
