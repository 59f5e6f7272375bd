"""The tables, JSON and logs that the commands print."""
