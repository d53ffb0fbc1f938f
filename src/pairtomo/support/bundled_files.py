"""Where the Snakefile and the shipped configs are."""

from pathlib import Path


def workflow_folder() -> Path:
    """Return the folder of pairtomo's Snakefile, for use as a module of your own workflow.

    Returns:
        The folder inside the installed package, or else the root of the checkout.

    Example:
        >>> (workflow_folder() / "Snakefile").is_file()
        True
    """
    package = Path(__file__).parents[1]
    bundled = package / "bundled"
    return bundled if (bundled / "Snakefile").exists() else package.parents[1]
