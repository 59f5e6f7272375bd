"""The daemon's read-only HTTP server: the status page, the JSON API and access control."""
