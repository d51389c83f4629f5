"""Opening a page on the user's desktop."""

import os
import shutil
import subprocess
import sys
import threading
from contextlib import suppress

_OPENERS = ("xdg-open", "wslview", "x-www-browser", "firefox", "chromium", "google-chrome")


def open_in_browser(url: str) -> None:
    """Does nothing where there is no display. Python's own webbrowser would start lynx in the terminal."""
    if sys.platform == "darwin":
        opener = shutil.which("open")
    elif os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        opener = next(filter(None, map(shutil.which, _OPENERS)), None)
    else:
        return
    if opener:
        threading.Thread(target=_run, args=(opener, url), daemon=True).start()


def _run(*command: str) -> None:
    # In a session of its own, it has no terminal to take, and Ctrl-C doesn't reach it.
    nowhere = subprocess.DEVNULL
    with suppress(OSError):
        subprocess.run(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, start_new_session=True)
