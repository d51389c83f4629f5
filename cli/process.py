"""xpol process"""

from pathlib import Path
from typing import Annotated

import typer

from .options import ConfigFile, Overrides, settings_from, stoppable


@stoppable()
def process(
    path: Annotated[
        Path, typer.Argument(metavar="INPUT", help="IWRF pulses, or moments in a format that xradar opens.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT.nc",
            help="The file to write: ODIM_H5 if it is named .h5, else CfRadial.",
        ),
    ],
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Run the chain over a file, and write CfRadial 1.4 or ODIM_H5."""
    settings = settings_from(config, overrides, path)
    from ..chain.offline import process_file
    from .progress import progress_bar

    with progress_bar(path.name) as advance:
        outcome = process_file(path, output, settings, advance)
    if len(outcome.files) > 1:
        print("Sweeps whose gates differ, or whose times overlap, can't share a file.", end=" ")
        print("Nor can RHIs and other sweeps in ODIM. They are in:")
    for file, volume in outcome.files.items():
        sweeps, rays = _count(len(volume.sweeps), "sweep"), _count(volume.rays, "ray")
        gates = f"{_count(volume.setup.gates, 'gate')} of {volume.setup.gate_spacing_m:.4g} m"
        print(f"{file}: {sweeps}, {rays}, {gates}")
    if outcome.misfires:
        print(f"Left out: {_count(outcome.misfires, 'misfire')}")
    for reason, rays_lost in outcome.rays_lost.items():
        print(f"Left out: {_count(rays_lost, f'{reason} ray')}")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
