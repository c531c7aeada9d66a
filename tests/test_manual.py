"""Every example in the README and docs/ runs, every link leads somewhere, and the notebooks run."""

import re
import shlex
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCKS = [
    pytest.param(kind, text, id=f"{page.stem}-{index}")
    for page in PAGES
    for index, (kind, text) in enumerate(
        re.findall(r"^```(console|python)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    )
]


def shape(text):
    """Another platform's rounding can steer a seeded run elsewhere, so numbers may differ."""
    return re.sub(r"\d[\d.,e+]*", "#", re.sub(r"\(pilot.*\)", "", text)).strip()


@pytest.mark.parametrize(("kind", "text"), BLOCKS)
def test_examples(kind, text, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("circuits").symlink_to(ROOT / "circuits")
    if kind == "python":
        exec(text, {})
        return
    for example in re.split(r"^\$ ", text, flags=re.M)[1:]:
        line, _, shown = example.partition("\n")
        program, *words = shlex.split(line)
        status, out, err = command(*words)
        assert (program, status) == ("qsvt-cutoff", 0), err
        assert not shown or shape(out) == shape(shown)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]


@pytest.mark.notebook
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks(path, tmp_path, monkeypatch):
    def pictures(book):
        outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
        return sum("image/png" in output.get("data", {}) for output in outputs)

    monkeypatch.delenv("MPLBACKEND", raising=False)  # it would replace the inline backend
    book = nbformat.read(path, as_version=4)
    kept = pictures(book)
    NotebookClient(book, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(book) == kept > 0
