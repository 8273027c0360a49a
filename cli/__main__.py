import sys

# `python -m` searches the working folder first, where a `socket.py` would stand in for Python's.
if not sys.flags.safe_path:
    del sys.path[0]

from .main import main

sys.exit(main())
