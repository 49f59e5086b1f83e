"""Speed, memory and accuracy against baselines measured in the same run: `python -m benchmarks`."""
