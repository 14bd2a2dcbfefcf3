"""The default model, which picks a family to suit the data."""
