"""Writing and opening files."""

import os
import pickle
import shutil
import uuid
from typing import Any


def save(value: Any, fname: Any) -> None:
    payload = pickle.dumps(value, protocol=4)
    if hasattr(fname, "write"):
        fname.write(payload)
        return
    target = os.path.realpath(os.fspath(fname))
    # Writing beside the target and renaming leaves an earlier file whole if anything fails.
    draft = os.path.join(os.path.dirname(target), f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(payload)
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), os.fspath(fname)) from None
    finally:
        if os.path.exists(draft):
            os.remove(draft)


def load(fname: Any) -> Any:
    """Open a saved fit. The file is a pickle, which can run code, so it must be trusted.

    Parameters
    ----------
    fname : str, path or binary file
        What ``fit.save`` wrote, with this or any earlier version of censreg.

    Returns
    -------
    FitResults

    Examples
    --------
    >>> import io
    >>> from censreg import WeibullPTHC, load
    >>> file = io.BytesIO()
    >>> WeibullPTHC([12, 30, 41, 95]).fit().save(file)
    >>> load(io.BytesIO(file.getvalue())).nobs
    4
    """
    if hasattr(fname, "read"):
        return pickle.load(fname)
    with open(os.fspath(fname), "rb") as file:
        return pickle.load(file)
