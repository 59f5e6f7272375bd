"""Connecting to Redis, whether it is one server, Sentinel, a cluster or the embedded server."""
