"""The things that a position can be in, and how each of them is valued."""
