"""Compiled numerical code: everything that touches the insides of numba or LLVM."""
