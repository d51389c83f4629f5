"""Collecting from several sites at once into one central archive."""

import queue
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from ..processing.errors import InputError
from .catalogue.database import connect
from .catalogue.filters import Filters
from .catalogue.store import Catalogue
from .collect_link import Link
from .collect_site import Haul, SiteCollector
from .layout import safe_name

MAX_SITES = 100
_EXAMPLE = "write it like north=user@host:/var/lib/xpoldaq, north=rsync://host/module or north=/mnt/disk"


def parse_sites(words: Sequence[str], central: Path) -> dict[str, str]:
    """Each site's source by its name, from words of the form NAME=SOURCE."""
    if len(words) > MAX_SITES:
        raise InputError(
            f"{len(words)} sites are past the limit of {MAX_SITES}; collect them in several runs"
        )
    sites: dict[str, str] = {}
    for word in words:
        name, _, source = (part.strip() for part in word.partition("="))
        if not source:
            raise InputError(f"{word}: a site needs a name and a source; {_EXAMPLE}")
        if name != safe_name(name):
            raise InputError(f"{word}: a site's name is its folder's; use letters, digits, - and _ alone")
        if name.lower() in map(str.lower, sites):
            raise InputError(f"the site {name} is given twice; give each a name of its own")
        if re.match(r"(?!rsync:)\w+://", source):
            raise InputError(f"{word}: rsync takes no such address; {_EXAMPLE}")
        if ":" not in source.partition("/")[0]:
            local = Path(source).expanduser().resolve()
            if local == central.resolve() or local.is_relative_to(central.resolve() / name):
                raise InputError(f"{word}: that is where its files would go; name the site's own archive")
            source = str(local)
        sites[name] = source
    return sites


def collect(
    catalogue: Catalogue,
    sites: Mapping[str, str],
    filters: Filters,
    on_progress: Callable[[float], object] = lambda _: None,
    *,
    retries: int = 5,
    timeout_s: int = 60,
    max_kb_s: int | None = None,
) -> list[Haul]:
    """Each site has a thread, so one that is down or slow holds up no other."""
    stop = threading.Event()
    arrivals: queue.SimpleQueue[Path] = queue.SimpleQueue()
    collectors = {
        name: SiteCollector(
            catalogue.archive / name, Link(source, timeout_s, max_kb_s, stop), retries, arrivals.put
        )
        for name, source in sites.items()
    }
    hauls = [each.haul for each in collectors.values()]

    def run(name: str) -> None:
        with closing(connect(catalogue.path, "rw")) as database:

            def catalogued(path: str) -> str | None:
                statement = "SELECT lower(hex(sha256)) FROM files WHERE path = ?"
                return next((each for (each,) in database.execute(statement, (f"{name}/{path}",))), None)

            collectors[name].run(filters, catalogued)

    with ThreadPoolExecutor(len(sites), "collect") as threads:
        try:
            running = [threads.submit(run, name) for name in sites]
            while not (all(each.done() for each in running) and arrivals.empty()):
                done = sum(haul.collected_bytes for haul in hauls)
                on_progress(done / max(done + sum(haul.waiting_bytes for haul in hauls), 1))
                try:
                    path = arrivals.get(timeout=0.05)
                except queue.Empty:
                    continue
                # HDF5 is not thread-safe, so this thread reads them all.
                if problem := catalogue.add(path):
                    site, *rest = path.relative_to(catalogue.archive).parts
                    collectors[site].haul.failed["/".join(rest)] = f"it came whole, but {problem}"
        finally:
            stop.set()
    for each in running:
        each.result()
    return hauls
