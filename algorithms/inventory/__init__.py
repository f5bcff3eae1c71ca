"""The Inventory group."""
