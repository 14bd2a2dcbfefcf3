"""Files and rows in, checked data out."""
