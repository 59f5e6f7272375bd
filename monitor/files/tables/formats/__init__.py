"""Readers that turn each file format into a grid of cells, without interpreting the cells."""
