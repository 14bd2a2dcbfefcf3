"""The gRPC face of the service: servicers, access control, and streams of events."""
