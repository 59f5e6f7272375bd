"""The Prometheus metrics of the desk and of the daemon's own health."""
