"""What closes, corrections and corporate actions do to a single instrument."""
