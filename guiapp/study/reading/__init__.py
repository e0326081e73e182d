"""From the bytes of a file to a table. Whatever is skipped or assumed on the way gets a note."""
