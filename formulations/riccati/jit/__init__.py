"""The compiler layer: all that riccati needs of Numba and LLVM."""
