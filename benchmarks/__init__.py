"""What is timed or simulated at length. Run each as `python -m benchmarks.NAME`."""
