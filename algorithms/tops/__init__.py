"""The Tree tops group."""
