"""How a desk is kept in Redis: its keys and encodings, the atomic commit, the lease and backups."""
