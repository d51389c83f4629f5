"""What recording a sweep costs, against making it, and the size of its file."""

import tempfile
import time
from pathlib import Path

from tests.made_rays import NOON, journal, pack
from xpoldaq.chain.products import ProductsStage
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.settings import Settings
from xpoldaq.simulation.radar import build_radar


def timed(work, *arguments, **options):
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def main():
    settings = Settings()
    radar, signal, products = build_radar(settings), SignalStage(settings), ProductsStage(settings)
    dwell_s = radar.configuration.dwell_s
    dwells = [radar.dwell(index, NOON, index * dwell_s) for index in range(360)]
    rays, chain_s = timed(lambda: [products.process(signal.process(dwell)) for dwell in dwells])
    values = len(rays) * rays[0].gates * len(rays[0].fields)
    print(
        f"{len(rays)} rays of {rays[0].gates} gates and {len(rays[0].fields)} fields, {4e-6 * values:.1f} MB"
    )
    print(f"The radar takes {len(rays) * dwell_s:.1f} s, and the chain {chain_s:.2f} s of CPU.")
    for kind in ("cfradial", "odim"):
        for packed in (True, False):
            with tempfile.TemporaryDirectory() as folder:
                _, journal_s = timed(journal, Path(folder), rays, format=kind, packed=packed, roll="limits")
                (path,), pack_s = timed(pack, Path(folder))
                print(
                    f"{kind:9}{'packed' if packed else 'float32':8}{path.stat().st_size / 1e6:5.1f} MB, "
                    f"journal {journal_s / chain_s:.2f} and packing {pack_s / chain_s:.2f} × the chain"
                )


if __name__ == "__main__":
    main()
