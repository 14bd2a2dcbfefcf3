"""Adoption with lapsing users (Brogliato 2018)."""
