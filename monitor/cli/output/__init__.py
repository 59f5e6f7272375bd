"""The tables, JSON, logs and progress bars that the commands print."""
