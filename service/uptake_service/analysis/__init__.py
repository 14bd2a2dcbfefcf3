"""Fits, bands, lifts and backtests, written once over the paths that any family draws."""
