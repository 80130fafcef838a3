"""The libraries that a plain installation leaves out, and how to get each."""

from importlib.util import find_spec

from ventsync.portable.errors import VentsyncError

# The extra of pyproject.toml that brings each module.
EXTRAS = {
    **dict.fromkeys(("gpiod", "luma", "PIL"), "pi"),
    **dict.fromkeys(("openpyxl", "xlrd", "scipy", "h5py", "pyarrow", "wfdb"), "formats"),
    "matplotlib": "plot",
    "pandas": "notebook",
    "autograd": "finetune",
    **dict.fromkeys(("paho", "cryptography", "flask", "werkzeug", "waitress"), "ward"),
}


def missing_text(module: str) -> str:
    """pip takes the extra's list from the installed ventsync, so this line works in any folder."""
    return f'{module} is missing or too old; run: pip install "ventsync[{EXTRAS[module]}]"'


def require(module: str) -> None:
    if find_spec(module) is None:
        raise VentsyncError(missing_text(module))


def import_problem(error: BaseException) -> str:
    """What to tell the user, or nothing if no extra would help."""
    module = (error.name or "").partition(".")[0] if isinstance(error, ImportError) else ""
    return missing_text(module) if module in EXTRAS else ""
