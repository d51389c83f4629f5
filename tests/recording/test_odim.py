"""ODIM's own rules, which the lenient readers don't check."""

from datetime import UTC, datetime

import h5py
import numpy as np

from tests.made_rays import rays, record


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
