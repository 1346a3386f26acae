"""Writing C: tables of numbers, and a translator for the kernels that Python runs."""
