"""Rebuilds the weights of METHOD 1: `python -m lidartrees.training`. Not shipped."""
