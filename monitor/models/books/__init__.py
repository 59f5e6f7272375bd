"""Models applied to a book: through its scenarios, or with a filter for each position."""
