"""Kernels of the survey model (Toubia, Goldenberg & Garcia 2014)."""
