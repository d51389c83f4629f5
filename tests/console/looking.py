"""Reading the console as its user does: by its pixels, against matplotlib's own colour maps."""

import asyncio
import base64
import time

import numpy as np

from xpoldaq.processing.fields import FIELDS

PATIENCE_S = 60
_PIXELS = """(canvas) => {
  const step = Math.ceil(canvas.width / 400);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let text = "";
  for (let y = 0; y < canvas.height; y += step)
    for (let x = 0; x < canvas.width; x += step) {
      const at = 4 * (y * canvas.width + x);
      text += String.fromCharCode(data[at], data[at + 1], data[at + 2], data[at + 3]);
    }
  const box = canvas.getBoundingClientRect();
  return [btoa(text), Math.ceil(canvas.width / step), box.left, box.top, (step * box.width) / canvas.width];
}"""


class Seen:
    """A panel's picture. A point is in shares of the box round all that is painted, from its lower left."""

    def __init__(self, text, columns, left, top, pitch):
        self.rgba = np.frombuffer(base64.b64decode(text), np.uint8).reshape(-1, columns, 4)
        self.painted = self.rgba[..., 3] > 0
        assert self.painted.any(), "nothing is painted"
        rows, columns = np.nonzero(self.painted)
        self.left, self.width = columns.min(), np.ptp(columns) + 1
        self.bottom, self.height = rows.max() + 1, np.ptp(rows) + 1
        self._place = left, top, pitch

    def _pixel(self, x, y):
        return self.left + np.asarray(x) * self.width, self.bottom - np.asarray(y) * self.height

    def on_page(self, x, y):
        (left, top, pitch), (column, row) = self._place, self._pixel(x, y)
        return float(left + column * pitch), float(top + row * pitch)

    def values(self, field, x, y, span=None):
        """What the colours there stand for. NaN where there is no echo."""
        import cmweather  # noqa: F401
        import matplotlib

        column, row = self._pixel(x, y)
        found = self.rgba[row.astype(int), column.astype(int)].astype(int)
        low, high, name, _ = FIELDS[field].scale
        low, high = span or (low, high)
        colours = matplotlib.colormaps[name](np.linspace(0, 1, 256), bytes=True)
        misfit = np.abs(found[..., None, :] - colours).sum(axis=-1)
        return np.where(
            misfit.min(axis=-1) == 0, low + (misfit.argmin(axis=-1) + 0.5) / 256 * (high - low), np.nan
        )


async def once_it_shows(page, check, panel=0):
    """Looks until the check passes, and gives what it saw."""
    deadline, pause_s = time.monotonic() + PATIENCE_S, 0.15
    while True:
        await asyncio.sleep(pause_s)
        try:
            check(seen := Seen(*await page.locator(".raster").nth(panel).evaluate(_PIXELS)))
        except AssertionError:
            if time.monotonic() > deadline:
                raise
            pause_s = min(pause_s * 1.5, 2)
        else:
            return seen
