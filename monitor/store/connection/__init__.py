"""Reaching a Redis server: plain, Sentinel, Cluster, or the embedded one."""
