"""Each module measures some cases beside a peer. `python -m benchmarks` runs them all."""
