"""The Point cloud group."""
