"""The plots that several pages share, and their colours."""
