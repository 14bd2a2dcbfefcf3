"""A sub-package for each family of models. They know nothing of gRPC, Redis or files."""
