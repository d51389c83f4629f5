import os
import shutil

import netCDF4
import numpy as np
import pytest

from tests import iwrf_bytes, truth
from tests.catalogue.command import partial_failure
from tests.catalogue.files import indexed, sweep
from tests.catalogue.jobs import square
from tests.in_process import answer, refusal, said
from xpoldaq.archive.lock import alone
from xpoldaq.archive.provenance import read_provenance
from xpoldaq.chain import reprocess
from xpoldaq.chain.reprocess_plan import LEDGER
from xpoldaq.chain.workers import run_each


def pulses(path, per_ray, prt_us=500):
    times = np.arange(3 * per_ray) * prt_us * 1e-6
    samples = truth.gaussian(np.random.default_rng(per_ray), 2, 1, 30) * np.exp(1j * 2_000 * times)[:, None]
    samples = 0.01 * samples + 0.002 * truth.gaussian(np.random.default_rng(0), 2, len(times), 30)
    path.parent.mkdir(parents=True, exist_ok=True)
    head = iwrf_bytes.metadata(per_ray, prts=(prt_us, -9999))
    path.write_bytes(head + b"".join(iwrf_bytes.pulses(times, *samples)))
    return path


def values(folder):
    found = {}
    for path in sorted(folder.rglob("*.nc")):
        with netCDF4.Dataset(path) as file:
            file.set_auto_maskandscale(False)
            found |= {
                (path.relative_to(folder), name): each[...].tobytes() for name, each in file.variables.items()
            }
    return found


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*") if path.is_file())


def field(path, name):
    with netCDF4.Dataset(path) as file:
        return file[name][:]


def test_a_two_worker_cluster_gives_the_values_of_one_process(tmp_path):
    distributed = pytest.importorskip("distributed")
    inputs = tmp_path / "in"
    # Nearly the same pulse pattern: what one file leaves in a process must not shape the next.
    for per_ray in (64, 62, 66, 63):
        pulses(inputs / f"raw/{per_ray}.iwrf", per_ray)
    for n in range(4):
        sweep(inputs / f"sweeps/{n}.nc", n, np.random.default_rng(n).normal(35, 3, (12, 20)))
    (inputs / "broken.nc").write_bytes(b"CDF\x01")
    words = ("archive", "reprocess", inputs, "--set", "archive.packed=false", "--set", "rain.zr_a=200")
    single = partial_failure(*words, "-o", tmp_path / "one", "--workers", 1)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path,
        "silence_logs": 50,
    }
    options["scheduler_kwargs"] = {"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, processes=True, **options) as cluster:
        address = cluster.scheduler_address
        shared = partial_failure(*words, "-o", tmp_path / "two", "--cluster", address)
        finished = {each.item: each for each in run_each(square, [1, 2, 3, 4, 5], cluster=address)}
    assert (shared["processed"], shared["failed"]) == (8, single["failed"])
    assert list(shared["failed"]) == [str(inputs / "broken.nc")]
    assert shared["warnings"]["not computed: ZDR_CORR: the source has no ZDR"] == 4
    one, two = values(tmp_path / "one"), values(tmp_path / "two")
    assert one.keys() == two.keys()
    assert [key for key in one if one[key] != two[key]] == []
    assert np.isfinite(field(tmp_path / "two/raw/64.nc", "DBZH_SD")).mean() > 0.5
    assert {n: each.result[0] for n, each in finished.items() if not each.error} == {1: 1, 2: 4, 4: 16}
    assert "killed each worker" in finished[3].error


def test_it_resumes_and_notices_what_changed(tmp_path, monkeypatch):
    inputs, out = tmp_path / "in", tmp_path / "in/again"
    for name in ("05/01/a.nc", "05/01/b.nc", "05/02/a.nc", "radar.1200"):
        sweep(inputs / name, dbz=30)
    (inputs / "notes.txt").write_text("no radar file")

    def run(*more):
        result = answer("archive", "reprocess", inputs, "-o", out, "--workers", 1, *more)
        return result["processed"], result["already_done"]

    real, calls = reprocess._process, []

    def interrupted(*arguments):
        calls.append(real(*arguments))
        if len(calls) == 3:
            raise SystemExit(0)
        return calls[-1]

    with monkeypatch.context() as patched:
        patched.setattr(reprocess, "_process", interrupted)
        said("archive", "reprocess", inputs, "-o", out, "--workers", 1)
    assert names(out) == ["05/01/a.nc", "05/01/b.nc"]
    with (out / LEDGER).open("a") as ledger:
        ledger.write('\n{"format":1,"sou')
    assert run() == (2, 2)
    assert names(out) == ["05/01/a.nc", "05/01/b.nc", "05/02/a.nc", "radar.1200.nc"]
    assert run("--set", "http.port=1") == (0, 4)

    os.utime(sweep(inputs / "05/01/a.nc", dbz=40), (1, 1))
    (out / "05/01/b.nc").unlink()
    os.truncate(out / "05/02/a.nc", 100)
    assert run() == (3, 1)
    assert field(out / "05/01/a.nc", "DBZH").mean() == pytest.approx(40, abs=0.01)

    before = field(out / "05/01/b.nc", "RATE")[:, 0].mean()
    assert run("--set", "rain.zr_a=150") == (4, 0)
    assert field(out / "05/01/b.nc", "RATE")[:, 0].mean() / before == pytest.approx(2 ** (1 / 1.4), rel=0.02)


def test_filters_choose_from_the_catalogue_and_outputs_can_be_catalogued(tmp_path):
    for name, dbz in (("north/dry.nc", 5), ("north/wet.nc", 45), ("south/wet.nc", 45)):
        sweep(tmp_path / "in" / name, dbz=dbz, radar=name[:5])
    words = ("archive", "reprocess", indexed(tmp_path / "in"), "-o", tmp_path / "out", "--radar", "north")
    for form in ("cfradial", "odim"):
        said(
            *words,
            "--min-dbz",
            40,
            "--set",
            f"archive.format={form}",
            "--set",
            "archive.experiment=Wet radome",
        )
    assert names(tmp_path / "out") == ["north/wet.h5", "north/wet.nc"]
    for row in answer("archive", "search", indexed(tmp_path / "out"))["files"]:
        assert (row["radar"], row["experiment"], row["rays"], row["scan"]) == (
            "north",
            "Wet radome",
            12,
            "ppi",
        )
        # The least of the farthest patch, since the correction grows with range.
        assert row["peak_dbz"] == pytest.approx(
            field(tmp_path / "out/north/wet.nc", "DBZH_CORR")[0, -5], abs=0.02
        )
    assert "no radar file" in refusal(*words, "--during", "1999")


def test_set_applies_over_a_recording_s_own_settings_and_a_file_replaces_them(tmp_path, monkeypatch):
    monkeypatch.setattr(reprocess, "settings_of_recording", lambda _: {"rain": {"zr_a": 250, "zr_b": 1.2}})
    path, config = pulses(tmp_path / "a.iwrf", 16), tmp_path / "site.toml"
    config.touch()
    # The first two differ only in naming a default.
    for words, law in (
        ((), (250, 1.2)),
        (("--set", "rain.zr_a=300"), (300, 1.2)),
        (("--config", config), (300, 1.4)),
    ):
        said("archive", "reprocess", path, "-o", tmp_path / "out", *words)
        rain = read_provenance(tmp_path / "out/a.nc").settings["rain"]
        assert (rain["zr_a"], rain["zr_b"]) == law


def test_an_input_with_two_gate_spacings_gives_two_files_until_it_has_one(tmp_path):
    path = tmp_path / "a.iwrf"
    head, fine = iwrf_bytes.recording(4)
    _, coarse = iwrf_bytes.recording(4, spacing=75.0)
    for packets, made in ((fine[:32] + coarse[32:], ["a.nc", "a.part2.nc"]), (fine[:48], ["a.nc"])):
        path.write_bytes(head + b"".join(packets))
        said("archive", "reprocess", path, "-o", tmp_path / "out")
        assert names(tmp_path / "out") == made


def test_nothing_but_its_own_output_is_replaced(tmp_path):
    inputs, out = tmp_path / "in", tmp_path / "out"
    for path in (inputs / "a.nc", inputs / "b.nc", tmp_path / "other/a.nc"):
        sweep(path)
    pulses(inputs / "a.iwrf", 16)
    out.mkdir()
    shutil.copy(inputs / "b.nc", out)
    result = partial_failure("archive", "reprocess", inputs, "-o", out, "--workers", 1)
    assert "didn't write it" in result["failed"][str(inputs / "b.nc")]
    assert names(out) == ["a.iwrf.nc", "a.nc", "b.nc"]
    assert (out / "b.nc").read_bytes() == (inputs / "b.nc").read_bytes()
    (why,) = partial_failure("archive", "reprocess", tmp_path / "other", "-o", out)["failed"].values()
    assert f"was made from {inputs / 'a.nc'}" in why
    assert "holds the input" in refusal("archive", "reprocess", inputs, "-o", inputs)
    assert "doesn't exist" in refusal("archive", "reprocess", inputs / "c.nc", "-o", out)
    assert "can't write" in refusal("archive", "reprocess", inputs, "-o", out / "a.nc")
    with alone(out / ".reprocess.lock", ""):
        assert "another reprocess" in refusal("archive", "reprocess", inputs, "-o", out)


def test_a_new_odim_source_is_a_reason_to_write_a_file_again(tmp_path):
    words = "archive", "reprocess", sweep(tmp_path / "in/a.nc"), "-o", tmp_path / "out", "--workers", 1
    for source in ("NOD:one", "NOD:two"):
        done = answer(*words, "--set", "archive.format=odim", "--set", f"archive.odim_source={source}")
        assert done["processed"] == 1
        assert read_provenance(tmp_path / "out/a.h5").description.odim_source == source
