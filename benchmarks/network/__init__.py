"""Benchmarks of the network model beside its peers."""
