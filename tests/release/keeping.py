"""Keeping a release's figures and folders.

Each `record_*` module is run once, from a clean checkout of its release, as
`python -m tests.release.record_0_2_0 FOLDER`. What is kept is never recorded again.
"""

import shutil
from pathlib import Path


def keep_study(name, command):
    """Run a command into finished/NAME, and copy half of its jobs to unfinished/NAME."""
    from calibgym.cli import app

    finished, unfinished = Path("finished", name), Path("unfinished", name)
    app(command(name, finished), standalone_mode=False)
    for picture in (*finished.glob("*.png"), *finished.glob("*.html")):
        picture.unlink()
    shutil.copytree(finished / "cells", unfinished / "cells")
    for record in (finished / "settings.json", *finished.glob("files.json")):
        shutil.copy(record, unfinished)
    for cell in sorted(unfinished.glob("cells/*"))[::2]:
        cell.unlink()
