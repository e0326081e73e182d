"""Serve Kriglab with `python launch.py` or with `panel serve launch.py`."""

if __name__ == "__main__":
    from guiapp.cli import main

    raise SystemExit(main())

if __name__ != "__mp_main__":  # worker processes load this file too, and need no app
    import panel as pn

    from guiapp.ui.server.admission import app_or_refusal

    if pn.state.served:
        app_or_refusal().servable()
