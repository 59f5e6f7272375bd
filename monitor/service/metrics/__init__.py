"""The Prometheus metrics, which describe the desk's figures and the daemon's own work."""
