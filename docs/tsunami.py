"""An outside program for `kriglab run`: four numbers in, and the result on the last line out."""

import sys

import guiapp

print(guiapp.problem("tsunami")([[float(word) for word in sys.argv[1:]]])[0])
