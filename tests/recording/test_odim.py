"""ODIM's own rules, which the lenient readers don't check."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np

from tests.in_process import refusal, said
from tests.made_rays import rays, record
from xpoldaq.chain.offline import process_file
from xpoldaq.config.load import load_settings


def test_types_codes_times_and_the_order_of_rays(tmp_path):
    start = datetime(2026, 12, 31, 23, 59, 57, tzinfo=UTC).timestamp()
    (path,) = record(tmp_path, rays(102.5 - 5 * np.arange(72), 1.5, start), format="odim")
    with h5py.File(path) as file:
        owners = [file]
        file.visititems(lambda _, each: owners.append(each))
        for owner in owners:
            for name, value in owner.attrs.items():
                kind = owner.attrs.get_id(name).get_type()
                if isinstance(value, bytes):
                    assert (kind.is_variable_str(), kind.get_strpad()) == (False, h5py.h5t.STR_NULLTERM)
                    assert kind.get_size() == len(value) + 1
                else:
                    assert kind.dtype in (np.int64, np.float64)
        assert (file.attrs["Conventions"], file["what"].attrs["object"]) == (b"ODIM_H5/V2_3", b"SCAN")
        assert file["what"].attrs["source"].startswith(b"PLC:Iowa City")
        what, where, how = (file[f"dataset1/{name}"].attrs for name in ("what", "where", "how"))
        assert [what[name] for name in ("startdate", "starttime", "enddate", "endtime")] == [
            *(b"20261231", b"235957", b"20270101", b"000005")
        ]
        # The antenna turned anticlockwise from 102.5°, and the rows run clockwise from north.
        np.testing.assert_allclose(how["startazA"], 5 * np.arange(72), atol=1e-9)
        assert (where["a1gate"], where["nrays"], where["nbins"]) == (20, 72, 23)
        assert abs(where["rstart"]) < 1e-6
        codes = file["dataset1/data1/what"].attrs
        assert codes["quantity"] == b"DBZH"
        assert codes["undetect"] != codes["nodata"]
        assert file["dataset1/data1/data"][0, -2:].tolist() == [codes["undetect"], codes["nodata"]]


def test_another_writers_undetect_stays_dry_and_its_nodata_stays_unknown(tmp_path, data):
    source = shutil.copy(data / "sweeps/jabbeke-volume.h5", tmp_path)
    with h5py.File(source, "r+") as file:
        for name in [each for each in file if each.startswith("dataset") and each != "dataset1"]:
            del file[name]
        plane, codes = file["dataset1/data1/data"], dict(file["dataset1/data1/what"].attrs)
        plane[40:60] = codes["nodata"]
        given = plane[...]
    settings = load_settings(None, ["archive.odim_source=NOD:bejab,PLC:Jabbeke", "attenuation.method=none"])
    process_file(Path(source), tmp_path / "out.h5", settings)
    with h5py.File(tmp_path / "out.h5") as file:
        assert file["what"].attrs["source"] == b"NOD:bejab,PLC:Jabbeke"
        found = {
            each["what"].attrs["quantity"]: each for name, each in file["dataset1"].items() if "data" in name
        }
        for code in ("undetect", "nodata"):
            np.testing.assert_array_equal(
                found[b"DBZH"]["data"] == found[b"DBZH"]["what"].attrs[code], given == codes[code]
            )
        rate = found[b"RATE"]["data"][...]
    assert set(rate[given == codes["undetect"]]) == {0}
    assert set(rate[40:60].ravel()) == {-9999}


def test_a_source_that_odim_does_not_allow_is_refused_with_one_that_it_does():
    message = refusal("config", "check", "--set", "archive.odim_source=usiow")
    example = message.partition("such as ")[2]
    assert example in said("config", "show", "--set", f"archive.odim_source={example}")
