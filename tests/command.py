"""Running xpol as its users do."""

import re
import socket
import subprocess
import sys
from pathlib import Path

XPOL = str(Path(sys.executable).with_name("xpol"))


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def sets(*settings):
    return [word for setting in settings for word in ("--set", setting)]


class Commands:
    def __init__(self, folder):
        self.folder, self._started = folder, []

    def start(self, *words):
        process = subprocess.Popen(
            [XPOL, *map(str, words)],
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._started.append(process)
        return process

    def run(self, *words):
        """Its output and its log. It must succeed."""
        return finish(self.start(*words))

    def refuse(self, *words):
        """The one message of a command that must exit with 2."""
        out, log = finish(self.start(*words), 2)
        assert "Traceback" not in log
        assert not out
        (message,) = [line for line in log.splitlines() if line.startswith("xpol: ")]
        return message

    def emulate(self, *words):
        process = self.start("emulate", "--port", "0", *words)
        return re.search(r"xpold://\S+", process.stdout.readline())[0]

    def end_all(self):
        for process in self._started:
            process.kill()
            process.wait()
            process.stdout.close()
            process.stderr.close()


def finish(process, status=0):
    out, log = process.communicate(timeout=120)
    assert process.returncode == status, log
    return out, log
