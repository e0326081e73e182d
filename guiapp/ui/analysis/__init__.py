"""The plots of a fitted model, in HoloViews. `guiapp.plot` returns them, and Study draws them."""
