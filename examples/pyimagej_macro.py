"""Run a macro in Fiji without a window, and exit with a status other than 0 if it fails.

python examples/pyimagej_macro.py MACRO.ijm [ARGUMENT]
"""

import sys
from pathlib import Path

from kc_backend import KCError
from kc_backend.imagej import run_macro, start_fiji

try:
    start_fiji()
    run_macro(Path(sys.argv[1]), *sys.argv[2:])
except KCError as error:
    sys.exit(str(error))
