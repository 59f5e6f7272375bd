"""The `varmon` subcommands, with one file for each.

The docstring of a command's function is the text that `--help` prints for it.
"""
