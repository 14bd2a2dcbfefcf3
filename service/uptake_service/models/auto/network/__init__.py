"""`auto` on a network: chooses the model's terms, and blends it with the recent pace. See docs/models/auto.md."""
