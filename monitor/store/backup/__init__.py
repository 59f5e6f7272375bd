"""Copying a desk to a file, and restoring it from one."""
