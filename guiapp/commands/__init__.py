"""What each command does. Results go to standard output, and notes to standard error.

Each command's module loads on first use, so that no command waits for another's imports.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "analysing": ["answer", "design", "export", "predict", "report", "suggest"],
        "fitting": ["fit"],
        "running": ["run"],
        "serving": ["serve"],
    },
)
