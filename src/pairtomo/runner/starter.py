"""`init_campaign`: write a study that the user can edit."""

import os
from pathlib import Path

from pairtomo.support.atomic_files import PathLike, as_path, write_text
from pairtomo.support.bundled_files import workflow_folder
from pairtomo.support.errors import InputError
from pairtomo.support.schema import checked

_IN_THE_PAPER = {'"example"': '"paper/campaigns/surface"', '"steady"': '"path2"'}
"""The campaign and the scenario that the Snakefile reads, where the config is the paper's."""


def init_campaign(folder: PathLike, paper: bool = False) -> Path:
    """Write a config that you can edit and then give to `run_campaign`.

    The small campaign comes with `my_methods.py`, an example of your own methods. A folder that
    has no `Snakefile` also gets one, with an example of your own rule.

    Args:
        folder: Where to write `config.yaml`. It is made if need be.
        paper: Write the paper's full config in place of the small campaign.

    Returns:
        The path of the config.

    Raises:
        InputError: if the config or `my_methods.py` exists already, or a file cannot be written.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     config = init_campaign(folder)
        ...     sorted(os.listdir(folder))
        ['Snakefile', 'config.yaml', 'my_methods.py']
    """
    folder, shipped = as_path(folder, "folder"), workflow_folder() / "config"
    files = {"config.yaml": "starter.yaml", "my_methods.py": "my_methods.py"}
    snakefile = (shipped / "starter.smk").read_text("utf-8")
    if checked(paper, bool, "paper"):
        files = {"config.yaml": "config.yaml"}
        for name, replacement in _IN_THE_PAPER.items():
            snakefile = snakefile.replace(name, replacement)
    for name in files:
        if os.path.lexists(folder / name):
            raise InputError(
                f"{folder / name}: exists already; choose another folder, or delete it"
            )
    for name, source in files.items():
        write_text((shipped / source).read_text("utf-8"), folder / name)
    if not os.path.lexists(folder / "Snakefile"):
        write_text(snakefile, folder / "Snakefile")
    return folder / "config.yaml"
