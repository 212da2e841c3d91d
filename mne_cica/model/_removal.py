"""The arguments of ``apply``, which mean the same for every estimator."""

from typing import Any

from ..recordings import check_indices, check_inst


def check_removal(
    inst: Any, count: int, include: Any, exclude: Any, marked: Any
) -> list[int]:
    """Return which of ``count`` sources go; ``marked`` is the attribute ``exclude``."""
    check_inst(inst)
    if include is not None and exclude is not None:
        raise ValueError("Give include or exclude, not both.")
    if include is not None:
        kept = check_indices(include, count, "include", allow_empty=True)
        removed = set(range(count)).difference(kept)
    else:
        removed = set(check_indices(marked, count, "exclude", allow_empty=True))
        if exclude is not None:
            removed.update(check_indices(exclude, count, "exclude", allow_empty=True))
    if not inst.preload:
        raise RuntimeError(
            "apply() works in place, so the data must be loaded. Call "
            "inst.load_data(), or read it with preload=True."
        )
    return sorted(removed)
