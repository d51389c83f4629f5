"""How soon rays flow again after each of the emulator's faults, and whether every block is accounted for."""

import asyncio
import logging
import time

from tests.site import site, until
from xpoldaq.daemon.logs import configure_logs

FAULTS = {"refuse": 5, "restart": 5, "stall": 0.2, "no_data": 5, "cut": 0, "absurd_size": 0, "bad_block": 0}


async def measure(fault, seconds):
    async with site() as here:
        await until(lambda: len(here.rays) > 5)
        await here.emulator.suffer(fault, seconds)
        well = time.time()
        # Past the dwell that was under way, and the one that a fault in a single reply strikes.
        await until(lambda: here.rays[-1].time > well + 0.07)
        waited_s = time.time() - well
        quiet = asyncio.create_task(here.emulator.suffer("no_data", 60))
        await asyncio.sleep(1.5)
        quiet.cancel()
        status = here.monitor.status()
        counts = here.emulator.blocks_sent, status.rays_published, sum(status.blocks_lost.values())
    print(f"| `{fault}` | {seconds} | {waited_s:.1f} | {' | '.join(map(str, counts))} |")


async def main():
    configure_logs(logging.ERROR)
    print("| Fault | Lasts, s | Rays again after, s | Blocks | Published | Lost |\n" + "|---" * 6 + "|")
    for fault, seconds in FAULTS.items():
        await measure(fault, seconds)


if __name__ == "__main__":
    asyncio.run(main())
