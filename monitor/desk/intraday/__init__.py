"""What ticks and the clock do while an instrument's session is open."""
