"""Kernels of the hidden-network model (after Xiao & Han 2016)."""
