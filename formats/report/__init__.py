"""Reports as single HTML files, with their styles and drawings inside."""
