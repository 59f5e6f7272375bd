"""The risk of a portfolio: its P&L by position and scenario, and the measures made from that."""
