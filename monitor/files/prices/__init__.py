"""Finding the closes and ticks in a user's table, and checking that they are prices."""
