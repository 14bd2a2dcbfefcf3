"""Adoption curves that have a closed form."""
