"""The steps of an install that Kernel_Counter.jar leaves to the backend. Installer.groovy runs them.

compile          Compile ahead, printing "progress" and a fraction.
adopt FIJI       Put the macros in Fiji, and take out the scripts of `kc install-fiji`.
uninstall FIJI   Take the macros out again.
"""

import sys
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.fiji.install import scripts


def main(step: str, fiji: str = "") -> None:
    """Do one step."""
    if step == "compile":
        from kc_backend.workflow.warmup import compile_ahead

        compile_ahead(lambda task, done, total: print(f"progress {done / total:.3f}", flush=True))
        return
    try:
        {"adopt": scripts.install_macros, "uninstall": scripts.uninstall}[step](Path(fiji))
    except KCError as error:
        sys.exit(error.in_fiji)


if __name__ == "__main__":
    main(*sys.argv[1:])
