"""The service as processes: a server, a worker, an embedded Redis, or all three in private."""
