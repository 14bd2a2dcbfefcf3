"""Compiled loops: arrays in, arrays out, no GIL, no I/O. Callers check the input; kernels trust it."""
