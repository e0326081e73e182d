"""What each command does. Results go to standard output, and notes to standard error."""

from guiapp.commands.analysing import answer, design, export, fit, predict, suggest
from guiapp.commands.running import run
from guiapp.commands.serving import serve

__all__ = ["answer", "design", "export", "fit", "predict", "run", "serve", "suggest"]
