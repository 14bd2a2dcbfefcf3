"""Long work: its queue in Redis, the workers that do it, and the events that they report."""
