"""Deleting, expiring and backing up what the store and the jobs hold."""
