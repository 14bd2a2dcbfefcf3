"""A launch as the models see it: checked data and settings, on a clock that starts at zero."""
