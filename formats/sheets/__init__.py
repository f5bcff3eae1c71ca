"""Sheets as people type them."""
