"""Reading the file's text: YAML with line numbers, and how values are written."""
