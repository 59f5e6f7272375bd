"""The feed of prices that `varmon demo` replays."""
