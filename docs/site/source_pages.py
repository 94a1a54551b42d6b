"""MkDocs hooks that give a page to each file or folder outside docs/ that the manual links to.

So one relative link serves both the repository and the site.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
LINK = re.compile(r"(?<=\]\()\.\./[^)#]+")


def on_files(files: Files, config: MkDocsConfig) -> None:
    linked = {
        path
        for page in files.documentation_pages()
        for link in LINK.findall(page.content_string)
        if (path := _outside_docs(page, link))
    }
    for path in linked.union(*map(_scripts_in, linked)):
        files.append(File.generated(config, _page_of(path), content=_markdown_of(path)))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def redirect(link: re.Match[str]) -> str:
        path = _outside_docs(page.file, link[0])
        return "../" * page.file.src_uri.count("/") + _page_of(path) if path else link[0]

    return LINK.sub(redirect, markdown)


def _outside_docs(page: File, link: str) -> Path | None:
    """Return a link's target. One that is missing is left for MkDocs to report."""
    path = Path(os.path.normpath((DOCS / page.src_uri).parent / link))
    is_outside = path.is_relative_to(ROOT) and not path.is_relative_to(DOCS)
    return path if is_outside and path.exists() else None


def _scripts_in(path: Path) -> list[Path]:
    return sorted(path.glob("[!_]*.py"))


def _page_of(path: Path) -> str:
    return f"source/{path.relative_to(ROOT).as_posix()}.md"


def _markdown_of(path: Path) -> str:
    if path.is_dir():
        body = "\n".join(f"- [{x.name}]({path.name}/{x.name}.md)" for x in _scripts_in(path))
    elif path.suffix == ".md":
        return re.sub(r"\]\(docs/", "](../", path.read_text(encoding="utf-8"))
    else:
        body = f"````{path.suffix[1:]}\n{path.read_text(encoding='utf-8')}````"
    return f"# `{path.relative_to(ROOT).as_posix()}`\n\n{body}\n"
