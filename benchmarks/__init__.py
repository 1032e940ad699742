"""Speed and memory. Run `python -m benchmarks` for the list; docs/benchmarks.md has the figures."""
