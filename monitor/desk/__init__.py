"""The desk's state machine, which turns stream entries into changes for its caller to commit.

The package talks to no server and reads no clock, so the same entries always give the same changes.
"""
