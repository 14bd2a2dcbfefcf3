"""The catalogue in Redis, and immutable blobs in a folder or a bucket."""
