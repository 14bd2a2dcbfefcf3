"""Kernels of the network model."""
