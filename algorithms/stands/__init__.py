"""The Stands group."""
