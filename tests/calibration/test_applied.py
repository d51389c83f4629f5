"""The lines that the commands print, put in the settings."""

import netCDF4
import numpy as np
import pyart
import pytest
import xradar

from tests.in_process import answer, said, settings_in
from tests.two_radars import write
from tests.vertical import turn
from xpoldaq.chain.offline import process_file
from xpoldaq.config.load import load_settings


def test_the_printed_offset_cancels_itself_and_sweeps_state_the_systematic_error(tmp_path):
    raw, mended = write(tmp_path / "raw.nc", turn(0, offset_db=1.5)), tmp_path / "mended.nc"
    printed = settings_in(said("calibrate", "birdbath", raw), tmp_path)
    more = "calibration.dbzh_bias_db=-2", "uncertainty.systematic_rate_percent=22.5"
    process_file(raw, mended, load_settings(printed, more))
    again = answer("calibrate", "birdbath", mended, "--config", printed)
    assert again["zdr_offset_db"] == pytest.approx(0, abs=0.006)
    assert again["settings"]["calibration.zdr_bias_db"] == load_settings(printed).calibration.zdr_bias_db
    assert answer("calibrate", "compare", mended, raw)["settings"] == {"calibration.dbzh_bias_db": 0}
    assert np.mean(pyart.io.read(mended).fields["DBZH"]["data"]) == pytest.approx(27, abs=0.05)
    assert xradar.io.open_cfradial1_datatree(mended)["sweep_0"]["DBZH"].shape == (360, 60)
    with netCDF4.Dataset(mended) as file:
        assert file["systematic_rate_percent"][:].tolist() == [22.5]
        assert "systematic_dbzh_db" not in file.variables
