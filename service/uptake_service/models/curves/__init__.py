"""Adoption curves with a closed form: Bass and its classical rivals."""
