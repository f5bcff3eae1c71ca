"""Measurements of accuracy, speed and memory. Run a module with `python -m lidartrees.benchmarks.NAME`."""
