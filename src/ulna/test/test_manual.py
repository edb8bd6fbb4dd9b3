"""The manual's `python` and `sh` blocks run as written, and its links lead somewhere."""

import re
import subprocess
from pathlib import Path

import pytest

from ulna.errors import MissingExtraError

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    names = {}
    for name, language, text in re.findall(
        r"(?:`(\S+)`:\n\n)?```(\w*)\n(.*?)```", page.read_text(), re.S
    ):
        if name and language in ("csv", "yaml"):
            Path(name).write_text(text)
        elif language == "python":
            try:
                exec(text, names)
            except MissingExtraError as error:
                pytest.skip(str(error))
        elif language == "sh":
            ran = subprocess.run(["bash", "-ec", text], stderr=subprocess.PIPE, text=True)
            if "which is not installed" in ran.stderr:
                pytest.skip(ran.stderr)
            assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
