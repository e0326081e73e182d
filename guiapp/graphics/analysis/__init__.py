"""The plots of a fitted model, in HoloViews: for `guiapp.plot`, the Study page and the report."""
