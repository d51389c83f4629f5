"""The link to a site: rsync, over ssh, to an rsync daemon or on a local path."""

import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..processing.errors import InputError

# rsync's statuses for a mistake that another try can't mend, and for "some files couldn't be sent".
_HOPELESS, _SOME_FILES = (1, 3, 4), (23, 24)
_REFUSED = re.compile(
    r"@ERROR(?!: max connections)|Permission denied \(|Host key verif|No space left|not found"
)
# Runs a command until its input closes, so that rsync ends with this process even if that is killed.
_TETHER = """exec 3<&0
"$@" 3<&- </dev/null & command=$!
(read -r _ <&3; kill $command) 2>/dev/null & tether=$!
wait $command; status=$?
kill $tether 2>/dev/null; exit $status"""


class LinkError(Exception):
    def __init__(self, message: str, *, passing: bool) -> None:
        super().__init__(message)
        self.passing = passing


@dataclass
class Link:
    """Nothing is ever changed at the site."""

    source: str
    timeout_s: int = 60
    max_kb_s: int | None = None
    stop: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        if shutil.which("rsync") is None:
            raise InputError("collecting needs the program rsync, here and at each site; install it")

    def refresh(self, name: str, copy: Path) -> str | None:
        """Brings the blocks that differ from the copy's. Gives the reason if the site can't send the file."""
        # A live database can change within a second, and keep its size.
        options = ["--inplace", "--no-whole-file", "--ignore-times", "--compress"]
        return self._rsync(options, name, copy)

    def fetch(self, names: Sequence[str], folder: Path) -> str | None:
        """Carries on from whatever the folder has of each. Gives the reason if some can't be sent."""
        with tempfile.NamedTemporaryFile(dir=folder, prefix=".wanted-") as wanted:
            # "./" keeps a name that starts with # or ; from being read as a comment.
            wanted.write(b"".join(b"./" + os.fsencode(name) + b"\0" for name in names))
            wanted.flush()
            options = ["--append", "--times", "--omit-dir-times", "--ignore-missing-args", "--from0"]
            return self._rsync([*options, f"--files-from={wanted.name}"], "", folder)

    def _rsync(self, options: list[str], name: str, target: Path) -> str | None:
        command = ["rsync", "--copy-links", "--chmod=ugo=rwX", "--no-motd", f"--timeout={self.timeout_s}"]
        if self.max_kb_s:
            command.append(f"--bwlimit={self.max_kb_s}")
        if re.match(r"rsync://|[^/]*::", self.source):
            command.append(f"--contimeout={self.timeout_s}")
        source = self.source if self.source.endswith(("/", ":")) else f"{self.source}/"
        # Nobody is there to type a password.
        unattended = {"RSYNC_RSH": f"ssh -o BatchMode=yes -o ConnectTimeout={self.timeout_s}"}
        unattended["RSYNC_PASSWORD"] = ""
        with tempfile.TemporaryFile() as said:
            process = subprocess.Popen(
                ["/bin/sh", "-c", _TETHER, "sh", *command, *options, "--", source + name, target.absolute()],
                stdin=subprocess.PIPE,
                stdout=said,
                stderr=said,
                env=unattended | dict(os.environ),
            )
            status = self._wait(process)
            said.seek(0)
            lines = said.read(4096).decode(errors="replace").splitlines()
        cause = next((line.strip() for line in lines if line.strip() and not line.startswith("Warning")), "")
        cause = cause or f"rsync ended with status {status}"
        hopeless = status in _HOPELESS or any(map(_REFUSED.search, lines))
        if status == 0 or (status in _SOME_FILES and not hopeless):
            return cause if status else None
        raise LinkError(cause, passing=not hopeless)

    def _wait(self, process: "subprocess.Popen[bytes]") -> int:
        # Leaving the block closes its input, and waits for it.
        with process:
            while process.returncode is None and not self.stop.is_set():
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.2)
        return process.wait()
