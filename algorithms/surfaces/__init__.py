"""The Surfaces group."""
