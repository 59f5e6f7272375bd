"""One reader for every table that users bring, however it is stored and spelled."""
