"""`--report`: a forecast as one HTML page that needs no other file."""
