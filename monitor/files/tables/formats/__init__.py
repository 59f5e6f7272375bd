"""Reading each file format into a grid of cells that have no meaning yet."""
