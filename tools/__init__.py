"""Development tools; none of them is shipped."""
