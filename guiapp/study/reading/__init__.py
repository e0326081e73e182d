"""From the bytes of a file to a table. Whatever is skipped on the way gets a note."""
