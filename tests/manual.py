"""The manual's pages, and the commands and code that they show."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from support import ROOT

DOCS = ROOT / "docs"
PAGES = sorted(
    [*ROOT.glob("*.md"), *DOCS.rglob("*.md"), ROOT / "config/README.md", ROOT / "results/README.md"]
)


def page_name(page):
    return str(page.relative_to(ROOT))


def written_text(page):
    return re.sub(r"<!-- generated.*?<!-- end -->", "", page.read_text("utf-8"), flags=re.DOTALL)


def blocks(page, *languages):
    """The fenced blocks in these languages. Only `sh` and `python` blocks are run."""
    found = re.findall(r"^```(\w*)\n(.*?)^```", written_text(page), re.DOTALL | re.MULTILINE)
    return [text for language, text in found if language in languages]


def follow(page, folder):
    """Run a page's commands and then its code, as at the top of a clone. Return the output."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for language, runner in (("sh", ["sh", "-ec"]), ("python", [sys.executable, "-c"])):
        if script := "\n".join(blocks(page, language)):
            done = subprocess.run(
                [*runner, script], cwd=folder, env=env, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            printed += done.stdout
    return printed
