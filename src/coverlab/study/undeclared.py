"""The targets of a function that declares none: one in R, or one without the decorator."""

from collections.abc import Collection

from coverlab.common.errors import tell
from coverlab.models.base import Model


def computed_targets(name: str, listed: Collection[str], model: Model) -> tuple[str, ...]:
    """The listed targets are all that is known of it. A standard deviation comes from its variance, if that is one."""
    computed = []
    for target in (model.targets[name] for name in dict.fromkeys(listed) if name in model.targets):
        if target.root_of in listed:
            tell(
                f"{name} is not asked for {target.name}, which is the root of its {target.root_of}. "
                f"If it has a {target.name} of its own, list that alone, under another label."
            )
            continue
        if target.root_of:
            tell(f"{name} is asked for {target.name} itself. If it gives variances, list {target.root_of} too.")
        computed.append(target.name)
    return tuple(computed)
