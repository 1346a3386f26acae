"""The whole MPC as C99. Its solver is translated from the kernels that Python runs."""
