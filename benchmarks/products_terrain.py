"""Our blocked share against wradlib's, for BoXPol.

python -m benchmarks.products_terrain bonn_gtopo.tif [PICTURE.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from tests.terrain import our_blockage, wradlib_blockage


def main(dem, picture=None):
    figure = Figure(figsize=(15, 12), layout="constrained")
    print("| Elevation | Gates over 0.05 blocked | Within 0.05 | Of those blocked | Largest difference |")
    for axes, elevation in zip(figure.subplots(4, 3), (0.0, 0.5, 1.0, 1.5), strict=True):
        ours, theirs = our_blockage(dem, elevation), wradlib_blockage(dem, elevation)
        close, blocked = abs(ours - theirs) <= 0.05, np.maximum(ours, theirs) > 0.05
        print(
            f"| {elevation}° | {blocked.mean():.1%} | {close.mean():.1%} | {close[blocked].mean():.1%} "
            f"| {abs(ours - theirs).max():.2f} |"
        )
        for each, values, low, high in zip(
            axes, (ours, theirs, ours - theirs), (0, 0, -0.1), (1, 1, 0.1), strict=True
        ):
            figure.colorbar(each.imshow(values, vmin=low, vmax=high, aspect="auto", cmap="RdBu_r"))
    if picture:
        figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
