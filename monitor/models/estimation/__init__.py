"""Fitting a model's parameters to a window of returns by maximum likelihood."""
