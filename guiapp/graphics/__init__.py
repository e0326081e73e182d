"""The plots that the app, the report and `guiapp.plot` share. None of them needs a server."""
