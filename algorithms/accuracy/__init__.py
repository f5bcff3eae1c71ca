"""The Accuracy group."""
