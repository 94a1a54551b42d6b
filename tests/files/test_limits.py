"""Damaged, oversized and hostile files are refused, with our own error."""

import gzip
import io
import random
import zipfile

import pandas as pd
import pytest

import multiplex_abm as mx
from multiplex_abm.io import archives
from tests.files.helpers import read, tarred, zipped
from tests.files.samples import GRAPHML, MUXVIZ, TEXTS
from tests.files.test_writing import FIXTURES

CSV = "source,target\n" + "".join(f"{i},{i + 1}\n" for i in range(500))


def table_bytes(writer):
    buffer = io.BytesIO()
    getattr(pd.DataFrame({"source": ["a", "b"], "target": [1, 2]}), writer)(buffer)
    return buffer.getvalue()


def members_of(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(CSV.encode()),
        zipped({"a.csv": CSV}),
        *map(table_bytes, ["to_excel", "to_parquet"]),
    ],
    ids=["gzip", "zip", "xlsx", "parquet"],
)
def test_a_truncated_archive(save, data):
    with pytest.raises(mx.NetworkFileError, match=r"contacts\.csv: .*cut short"):
        read(save(data[:-30]))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: zipped({"a.csv": data}),
        lambda data: zipped({f"{i}.csv.gz": gzip.compress(data[:900_000]) for i in range(3)}),
    ],
)
def test_the_limit_on_unpacked_size(save, monkeypatch, pack):
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED_BYTES", 1_000_000)
    with pytest.raises(mx.NetworkFileError, match="unpacks to more than 1 MB"):
        read(save(pack(b"1,2\n" * 1_000_000)))


def test_the_limit_on_nesting(save):
    with pytest.raises(mx.NetworkFileError, match="nested too deeply"):
        read(save(zipped({"a.zip": zipped({"b.zip": zipped({"c.csv": CSV})})})))


def test_the_limit_on_layers(save):
    text = "source,target,layer\n" + "".join(f"1,2,{i}\n" for i in range(1001))
    with pytest.raises(mx.NetworkFileError, match=r"line 1002: .*1,001 layers.*limit is 1,000"):
        read(save(text))


def test_a_pajek_file_cannot_declare_a_billion_people(save):
    with pytest.raises(mx.NetworkFileError, match="1,000,000,000 vertices"):
        read(save("*Vertices 1000000000\n*Edges\n1 2\n"))


def test_xml_entities_are_refused(save):
    outside = save("Zed", "outside.txt").as_uri()
    for entity in ('"Zed"', f'SYSTEM "{outside}"'):
        text = GRAPHML.replace("<graphml ", f"<!DOCTYPE graphml [<!ENTITY e {entity}>]><graphml ")
        with pytest.raises(mx.NetworkFileError, match="declares an XML entity"):
            read(save(text.replace("2.5", "&e;")))


def test_an_entity_that_would_fill_the_memory_is_not_expanded(save):
    entities = "".join(f'<!ENTITY e{i + 1} "' + f"&e{i};" * 10 + '">' for i in range(12))
    with pytest.raises(mx.NetworkFileError, match="declares an XML entity"):
        read(save(f'<!DOCTYPE gexf [<!ENTITY e0 "a">{entities}]><gexf>&e12;</gexf>'))


def test_xml_entities_in_a_workbook_are_not_expanded(save):
    members = members_of(table_bytes("to_excel"))
    sheet = members["xl/worksheets/sheet1.xml"].replace(b"<v>2</v>", b"<v>&e;</v>")
    declared = b'<!DOCTYPE worksheet [<!ENTITY e "777">]><worksheet'
    members["xl/worksheets/sheet1.xml"] = sheet.replace(b"<worksheet", declared)
    with pytest.raises(mx.NetworkFileError):
        read(save(zipped(members)))


SEEDS = {
    **TEXTS,
    **MUXVIZ,
    "csv": 'Title\n#\nfrom;to;layer;weight\n"Ann";José;home;1,5\n7;007;work;2\n\n7;Ann;work;0\n',
    "timed": "20 1 2\n40 2 3\n80 1 2\n100 3 4\n",
    "matrix": ",a,b,c\na,0,1,2\nb,1,NA,0\nc,2,0,0\n",
    "matrix market": "%%MatrixMarket matrix coordinate real symmetric\n4 4 2\n2 1 0.5\n3 2 1\n",
    "konect": "% sym positive\n1 2 1 1300000000\n2 3 1 1300000020\n",
    "survey": "case_id,ego,alter,age1,age2,tie\n5,1,2,30,8,0\n5,1,3,30,9,1\n6,2,3,8,9,1\n",
    "tar": tarred({"a.csv": "1,2\n"})[:1600],
    "networkx": "1 2 {'weight': 2}\n2 3 {}\n",
    "roster": "id,age,ill,group\n1,3.5,true,a\n2,NA,false,b\n3,4,true,c\n",
    **{path.name: path.read_bytes() for path in FIXTURES},
    "xlsx": table_bytes("to_excel"),
}
SCRAPS = [*'\n\n,,;\t ""#*-.0019<>/:[{\\\'', "é", "²", "٣", "\xa0", "\x1c", "\r", "1e999", "9" * 30]


def mutated(data, rng):
    if data.startswith(b"PK"):
        members = members_of(data)
        name = rng.choice(list(members))
        return zipped({**members, name: mutated(members[name], rng)})
    for _ in range(rng.randint(1, 3)):
        start, other = rng.randint(0, len(data)), rng.randint(0, len(data))
        scrap = rng.choice(SCRAPS).encode()
        new = rng.choice([b"", scrap, scrap, data[other : other + 12], rng.randbytes(1)])
        data = data[:start] + new + data[start + rng.choice([0, 0, 1, 1, 3, 10, 40, 10**6]) :]
    return data


@pytest.mark.parametrize("kind", SEEDS)
@pytest.mark.parametrize("trials", [15, pytest.param(200, marks=pytest.mark.slow)])
def test_fuzzed_files_raise_only_our_own_errors(save, kind, trials):
    rng = random.Random(f"{kind} {trials}")
    seed = SEEDS[kind] if isinstance(SEEDS[kind], bytes) else SEEDS[kind].encode()
    muxviz, *_ = [save(text, name) for name, text in MUXVIZ.items()]
    contacts = save("1,2\n")
    for _ in range(trials):
        path = save(mutated(seed, rng), kind)
        arguments = [muxviz] if kind in MUXVIZ else [contacts, path] if kind == "roster" else [path]
        try:
            assert read(*arguments).n > 0
        except mx.NetworkFileError as error:
            assert str(path.parent) in str(error)
