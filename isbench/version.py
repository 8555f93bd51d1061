"""The versions of the program and of the files that it reads and writes."""

__version__ = "0.1.0"

SCHEMA = 1
REVISION = 2  # of the defaults, which the experiments that isbench writes rely on
