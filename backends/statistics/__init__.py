"""Samples a store's data, and estimates sizes from the sample for the optimiser."""
