"""Messages and stubs generated from `protos/uptake/v1` by `make stubs`."""
