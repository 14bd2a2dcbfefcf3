"""The Python client of Uptake."""
