"""The `varmon` command line.

Every start imports all the commands' modules. So a command imports NumPy, pandas, numba and other
slow packages only inside its own function, which keeps `varmon status` and `varmon --help` fast.
"""
