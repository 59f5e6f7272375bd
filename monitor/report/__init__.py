"""Charts and HTML for the status pages and the validation report.

This package never reads Redis. It presents only the figures that its callers pass in.
"""
