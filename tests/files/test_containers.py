"""Tar archives, and the folders that hold one Parquet data set."""

import gzip
import tarfile

import pandas as pd
import pytest

from multiplex_abm.io import archives
from tests.files.helpers import edges, read, refusal, tarred, warned, zipped

FILES = {"./study/home.csv": "1,2\n", "./study/work.csv": "2,3\n", "./study/README": "Hello"}
TABLE = pd.DataFrame(
    {"source": [1, 2, 3, 1], "target": [2, 3, 4, 4], "layer": ["home", "at work"] * 2}
)
LAYERS = {"home": {(1, 2): 1, (3, 4): 1}, "at work": {(2, 3): 1, (1, 4): 1}}


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2", "w:xz"])
def test_a_tar_archive(save, mode):
    path = save(tarred(FILES, mode), "study.tgz")
    assert edges(read(path)) == {"home": {(1, 2): 1}, "work": {(2, 3): 1}}
    assert edges(read(path / "study/home.csv")) == {"home": {(1, 2): 1}}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (tarred(FILES)[:1024], "cut short"),
        (tarred(FILES)[:1100], "cut short"),
        (tarred(FILES)[:514], "cut short"),
        (tarred([("a.csv", "1,2\n"), ("./a.csv", "2,3\n")]), "two files named 'a.csv'"),
        (tarred({"a.tar": tarred({"b.tar": tarred(FILES)})}), "nested too deeply"),
        (tarred({f"{i}.csv": "1,2\n" for i in range(11)}), "more than 10 files"),
        (tarred({"a.csv": "1,2\n" * 300_000}, "w:gz"), "unpacks to more than 1 MB"),
        (
            tarred({f"{i}.csv.gz": gzip.compress(b"1,2\n" * 200_000) for i in range(3)}),
            "unpacks to more than 1 MB",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_tar_archive_has_the_limits_of_a_zip(save, monkeypatch, data, message):
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED_BYTES", 1_000_000)
    monkeypatch.setattr(archives, "MAX_MEMBERS", 10)
    assert message in refusal(save(data))


@pytest.mark.parametrize("kind", [tarfile.SYMTYPE, tarfile.LNKTYPE])
def test_a_link_in_a_tar_archive_is_not_followed(save, kind):
    link = tarfile.TarInfo("work.csv")
    link.type, link.linkname = kind, str(save("8,9\n", "outside.csv"))
    network = read(save(link.tobuf() + tarred({"home.csv": "1,2\n"})))
    assert edges(network) == {"home": {(1, 2): 1}} and "is a link" in warned(network)


def test_a_sparse_member_is_not_unpacked(save):
    entry = tarfile.TarInfo("a.csv")
    entry.pax_headers = {"GNU.sparse.map": "0,0", "GNU.sparse.size": str(10**12)}
    assert "sparse" in refusal(save(entry.tobuf(tarfile.PAX_FORMAT) + bytes(1024)))


def as_dask_writes(table, folder):
    folder.mkdir(parents=True)
    for i in range(2):
        part = table.iloc[2 * i : 2 * i + 2].rename_axis("__null_dask_index__")
        part.to_parquet(folder / f"part.{i}.parquet", index=True)
    for name in ("_metadata", "_SUCCESS"):
        (folder / name).touch()


@pytest.mark.parametrize("partitions", [None, ["layer"], ["layer", "source"]])
def test_a_parquet_data_set_is_one_table(tmp_path, save, partitions):
    folder = tmp_path / "contacts"
    if partitions:
        TABLE.to_parquet(folder, partition_cols=partitions)
    else:
        as_dask_writes(TABLE, folder)
    members = {
        p.relative_to(tmp_path).as_posix(): p.read_bytes() for p in folder.rglob("*.parquet")
    }
    for network in (read(folder), read(save(zipped(members), "a.zip"))):
        assert edges(network) == LAYERS and not warned(network)


def test_parquet_data_sets_side_by_side_are_layers(tmp_path):
    as_dask_writes(TABLE.drop(columns="layer"), tmp_path / "calls.parquet")
    TABLE[:1].drop(columns="layer").to_parquet(tmp_path / "home.parquet")
    assert {name: len(pairs) for name, pairs in edges(read(tmp_path)).items()} == {
        "calls": 4,
        "home": 1,
    }
    assert list(read(tmp_path / "calls.parquet").layers) == ["calls"]
