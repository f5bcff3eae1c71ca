"""The Crowns group."""
