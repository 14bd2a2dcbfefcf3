"""What the models of aggregate series share: the curve interface, least squares, the bootstrap and noise."""
