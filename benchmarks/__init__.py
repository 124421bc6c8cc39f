"""Speed, measured beside each peer. `python -m benchmarks --help` lists the rows."""
