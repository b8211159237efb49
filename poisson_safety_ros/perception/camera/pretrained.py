"""What the trained networks share: a torch device, and weights from the Hugging Face hub."""

from collections.abc import Callable
from typing import Any, TypeVar

from ...errors import PoissonSafetyError, UnavailableError

T = TypeVar("T")


def torch_device(name: str, setting: str, remedy: str) -> Any:
    """The device that ``setting`` names, once it has held a tensor. ``auto`` prefers a GPU."""
    import torch

    wanted = name.strip().lower()
    if wanted == "auto":
        wanted = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        device = torch.device(wanted)
        torch.zeros(1, device=device)
    except (RuntimeError, AssertionError, ImportError) as error:
        raise UnavailableError(
            f"{setting} {name!r} cannot be used ({_cause(error)}); install the GPU's driver, or "
            + remedy
        ) from None
    return device


def from_hub(load: Callable[..., T], setting: str, name: str, remedy: str) -> T:
    """What ``load(local_files_only=...)`` gives.

    The cache comes first, so that a robot with no internet neither waits nor gets new weights.
    """
    for cached in (True, False):
        try:
            return load(local_files_only=cached)
        except PoissonSafetyError:
            raise
        except Exception as error:  # the hub's client and transformers share no base error
            cause = _cause(error)
    raise UnavailableError(
        f"{setting} {name!r} cannot be loaded from the Hugging Face cache or downloaded ({cause}); "
        f"check the name and start once with internet access and no HF_HUB_OFFLINE, or {remedy}"
    )


def _cause(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].split(". ")[0] or type(error).__name__
