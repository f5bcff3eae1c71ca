"""The Tree attributes group."""
