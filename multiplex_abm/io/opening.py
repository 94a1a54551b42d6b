"""Open a path or a DataFrame, down to the tables and graphs inside it."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from multiplex_abm._checks import brief, listing, suggestion
from multiplex_abm._memory import require_memory
from multiplex_abm.io import archives
from multiplex_abm.io.archives import Allowance
from multiplex_abm.io.file import MAX_LAYERS, Contents, File, Log, layer_name, unpacked_name
from multiplex_abm.io.formats import choice, stored
from multiplex_abm.io.formats.muxviz import companion_names
from multiplex_abm.io.options import Settings
from multiplex_abm.io.tables import parquet, sheets
from multiplex_abm.io.tables.layout import Purpose, Row
from multiplex_abm.io.tables.table import Table
from multiplex_abm.io.text import as_text

_MEMORY_PER_BYTE = 6
_MAX_NESTING = 2  # a workbook in a zip archive
_MAX_PARTITIONS = 8
_HIDDEN = re.compile(
    r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db$|desktop\.ini$|_SUCCESS$|_(common_)?metadata$)"
)
_PROSE = re.compile(
    r"read[-_ ]?me|licen[cs]e|citation|codebook|dictionary"
    r"|(^|/)(notes?|about|info|instructions|legend|cover)(\.\w+)?$"
    r"|\.(md|pdf|docx?|html?|png|jpe?g|py|r|ipynb|toml)$",
    re.IGNORECASE,
)
_ROSTER = re.compile(
    r"(.*[-_. ])?(node|nodelist|vertice|people|roster|actor|participant|metadata|attribute)s?",
    re.IGNORECASE,
)


@dataclass
class Document:
    """One table or graph: text in ``file.data``, or else the ``body`` of another kind."""

    file: File
    body: pd.DataFrame | list[Row] | Contents | None = None
    companions: dict[str, File] = field(default_factory=dict)
    is_roster: bool = False

    def table(self, purpose: Purpose) -> Table:
        if isinstance(self.body, Contents):
            raise self.file.error("is a whole network, not a table")
        if isinstance(self.body, list):
            return sheets.sheet_table(self.file, self.body, purpose)
        if self.body is None:
            return choice.read_text_table(as_text(self.file), purpose)
        may_be_id = purpose.known_ids is not None and "id" not in purpose.columns
        is_set = purpose.is_name is not None and self.body.index.dtype.kind != "i"
        return sheets.frame_table(self.file, self.body, index_is_data=may_be_id or is_set)

    def contacts(self) -> Contents:
        if isinstance(self.body, Contents):
            return self.body
        if self.body is None:
            return choice.read_text(as_text(self.file), self.companions)
        return choice.read_contact_table(self.table(Purpose(self.file.options.columns)))


def open_path(file: File, path: Path) -> list[Document]:
    """Return the documents in a file or folder. A path may go on into an archive or workbook."""
    container = next((p for p in path.parents if os.path.isfile(p)), None)
    if container is not None:
        whole = replace(file, label=str(container))
        wanted = f"{container}/{path.relative_to(container).as_posix()}"
        documents = open_path(whole, container)
        if found := [document for document in documents if document.file.label == wanted]:
            return [replace(found[0], is_roster=False)]
        inside = [document.file.label.removeprefix(f"{container}/") for document in documents]
        raise whole.error(f"has no {path.name!r}; it holds {listing(inside)}")
    if os.path.isdir(path):
        members = {p.relative_to(path).as_posix(): partial(_load, file, p) for p in _files_in(path)}
        return list(_open_members(file, members, None, 0))
    file = replace(file, data=_load(file, path))
    documents = list(_open_bytes(file, Allowance(len(file.data)), 0))
    if file.suffix == ".edges" and len(documents) == 1:
        for kind, name in companion_names(path.name, os.listdir(path.parent)).items():
            beside = replace(file, label=str(path.with_name(name)), names=(kind,))
            documents[0].companions[kind] = _unpacked(beside, _load(beside, path.with_name(name)))
    return documents


def _files_in(folder: Path, depth: int = 0) -> Iterator[Path]:
    """Yield a folder's files, and the parts of the Parquet data sets in it."""
    for path in sorted(folder.iterdir()):
        if path.is_file():
            if not depth or parquet.data_set_of(f"{folder.name}/{path.name}") is not None:
                yield path
        elif depth < _MAX_PARTITIONS and path.is_dir() and re.search(r"=|\.parquet$", path.name):
            yield from _files_in(path, depth + 1)


def _load(file: File, path: Path) -> bytes:
    try:
        if path.is_char_device() or path.is_block_device():
            raise file.error("is a device, not a file")
        require_memory(_MEMORY_PER_BYTE * path.stat().st_size, "reading it")
        return path.read_bytes()
    except FileNotFoundError:
        beside = os.listdir(path.parent)[:5000] if os.path.isdir(path.parent) else []
        hint = "; download it first" if re.match("(https?|ftp):", file.label) else ""
        raise file.error(f"no such file{hint or suggestion(path.name, beside)}") from None
    except OSError as error:
        raise file.error(f"cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise file.error(str(error).removeprefix(f"{file.label}: ")) from None


def _unpacked(file: File, data: bytes) -> File:
    return archives.decompressed(replace(file, data=data), Allowance(len(data)))


def _open_bytes(file: File, allowance: Allowance, depth: int) -> Iterator[Document]:
    file = archives.decompressed(file, allowance)
    if file.data.startswith(b"PAR1") and b"\0" in file.data:
        yield Document(file, parquet.parquet_frame(file, allowance))
    elif (members := archives.members_of(file, allowance)) is None:
        yield Document(file)
    elif depth >= _MAX_NESTING:
        raise file.error("archives are nested too deeply; unpack them first")
    elif stored.MANIFEST in members:
        yield Document(file, stored.from_binary(file, members))
    elif members.keys() & {"word/document.xml", "ppt/presentation.xml", "mimetype"}:
        raise file.error("this is an .ods, Word or PowerPoint file; save it as CSV or xlsx")
    elif "[Content_Types].xml" in members:
        yield from _open_workbook(file, members, allowance)
    else:
        loaders = {name: partial(members.__getitem__, name) for name in members}
        yield from _open_members(file, loaders, allowance, depth + 1)


def _open_workbook(
    file: File, members: dict[str, bytes], allowance: Allowance
) -> Iterator[Document]:
    found = sheets.workbook_sheets(file, members, allowance)
    titles = _without_prose(file, list(found))
    tables = [t for t in titles if _is_roster(t, titles) or any(r.cells[1:] for r in found[t])]
    if 0 < len(tables) < len(titles):
        file.warn(f"skipped {listing([t for t in titles if t not in tables])}, of one column")
        titles = tables
    for title in titles:
        is_default = len(titles) == 1 and re.fullmatch(r"(Sheet|Tabelle|Feuil|Hoja)\d*", title)
        sheet = file.member(title, file.name if is_default else title.strip())
        yield Document(sheet, found[title], is_roster=_is_roster(title, titles))


def _open_members(
    file: File, members: Mapping[str, Callable[[], bytes]], allowance: Allowance | None, depth: int
) -> Iterator[Document]:
    visible = _without_prose(file, [name for name in members if not _HIDDEN.search(name)])
    data_sets: dict[str, list[str]] = {}
    for name in visible:
        if (folder := parquet.data_set_of(name)) is not None:
            data_sets.setdefault(folder, []).append(name)
    parts = {name for names in data_sets.values() for name in names}
    visible = [name for name in visible if name not in parts] + list(data_sets)
    if len(visible) > MAX_LAYERS + 1:
        raise file.error(f"holds {len(visible):,} files; the limit is {MAX_LAYERS:,} layers")
    companions = {name: companion_names(name, visible) for name in visible}
    taken = {name for found in companions.values() for name in found.values()}
    paths = [name for name in visible if name not in taken]
    stems = {path: layer_name(path) or file.name for path in paths}
    layers = [path for path in paths if not _is_roster(stems[path], paths)]
    short = dict(zip(layers, _shortened([stems[path] for path in layers]), strict=True))
    for path in paths:
        if path in data_sets:
            whole = file.member(path or "*.parquet", short.get(path, "nodes"))
            pieces = (file.member(name, whole.name, members[name]()) for name in data_sets[path])
            frame = parquet.data_set_frame(file.label, pieces, allowance)
            yield Document(whole, frame, is_roster=path not in layers)
            continue
        member = file.member(path, short.get(path, "nodes"), members[path]())
        for document in _open_bytes(member, allowance or Allowance(len(member.data)), depth):
            document.is_roster |= path not in layers
            for kind, name in companions[path].items():
                beside = replace(file.member(name, kind), names=(kind,))
                document.companions[kind] = _unpacked(beside, members[name]())
            yield document


def _without_prose(file: File, names: list[str]) -> list[str]:
    described = descriptions(names)
    kept = [n for n in names if len(names) == 1 or not (_PROSE.search(n) or n in described)]
    if not kept:
        raise file.error("holds no tables or graphs")
    if len(kept) < len(names):
        file.note(f"skipped {listing([name for name in names if name not in kept])}")
    return kept


def descriptions(paths: list[str]) -> set[str]:
    """Return the files in which Netzschleuder and KONECT describe the network beside them."""
    names = {path: unpacked_name(path).name for path in paths}
    about = [re.escape(name[4:]) for name in names.values() if name.startswith("out.")]
    patterns = [rf"(meta|ent|README)\.{name}(\..*)?" for name in about]
    patterns += [r"gprops\.csv"] * ("edges.csv" in names.values())
    return {path for path, name in names.items() if re.fullmatch("|".join(patterns), name)}


def is_roster_name(name: str) -> bool:
    return _ROSTER.fullmatch(name) is not None


def _is_roster(name: str, among: list[str]) -> bool:
    return len(among) > 1 and is_roster_name(name)


def _shortened(stems: list[str]) -> list[str]:
    """Return names without the words that all of them start or end with."""
    words = [re.split(r"(?<=[-_ ])", f"{stem}_") for stem in stems]
    start, end = _shared_words(words), _shared_words([parts[::-1] for parts in words])
    short = ["".join(parts[start : len(parts) - end])[:-1] for parts in words]
    return short if all(name[:1].isalpha() for name in short) else stems


def _shared_words(names: list[list[str]]) -> int:
    return [*(len(set(words)) > 1 for words in zip(*names, strict=False)), True].index(True)


def open_source(file: File, source: Any) -> list[Document]:
    """Return the documents in a path or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return [Document(replace(file, label=f"DataFrame {file.name!r}"), source)]
    if not isinstance(source, str | os.PathLike) or not os.fspath(source):
        raise TypeError(f"a file must be given as a path or a DataFrame, not {brief(source)}")
    label = os.fspath(source)
    return open_path(replace(file, label=label), Path(os.path.expanduser(label)))


def open_document(source: Any, argument: str, log: Log, settings: Settings) -> Document:
    """Return the one table that an argument gives. Among several, "nodes" takes the roster."""
    documents = open_source(File("", (argument,), settings, log), source)
    documents = [each for each in documents if each.is_roster and argument == "nodes"] or documents
    if len(labels := [document.file.label for document in documents]) > 1:
        raise replace(documents[0].file, label=os.fspath(source)).error(
            f"holds {len(labels)} tables, {listing([x.rpartition('/')[2] for x in labels], 5)}; "
            f"name one, as in {labels[0]!r}"
        )
    return documents[0]


def open_table(source: Any, argument: str, log: Log, is_name: Callable[[str], bool]) -> Table:
    """Return the one table that an argument gives. ``is_name`` knows some names of its columns."""
    return open_document(source, argument, log, Settings()).table(Purpose(is_name=is_name))
