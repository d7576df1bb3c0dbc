"""`describe`: the methods, as a table."""

from typing import TYPE_CHECKING, Any

from coverlab.api.keywords import checks_keywords
from coverlab.api.plugin_files import Plugins, plugged_in
from coverlab.common import checks
from coverlab.methods.listing import listing

if TYPE_CHECKING:
    import pandas as pd


@checks_keywords
def describe(name: str | None = None, *, plugins: Plugins = None) -> "pd.DataFrame":
    """List the methods, with their targets, options, formulas and sources.

    Parameters
    ----------
    name : str, optional
        One method; by default all.
    plugins : str, path, or list of them, optional
        Python files whose methods are listed too.

    Returns
    -------
    pandas.DataFrame
        A row for each method: its `name`, `description` and `formula`; lists of its `models` and `targets`; a dict of
        its `options` with their defaults; and what it `assumes`, when it `fails`, and its `reference`.

    Examples
    --------
    >>> import coverlab
    >>> methods = coverlab.describe().set_index("name")
    >>> "sigma2_b" in methods.loc["mls", "targets"]
    True
    """
    import pandas as pd  # `coverlab methods` does without it

    return pd.DataFrame(described(name, plugins))


def described(name: str | None, plugins: Plugins) -> list[dict[str, Any]]:
    with plugged_in(plugins):
        methods = {method["name"]: method for method in listing()}
    return list(methods.values()) if name is None else [methods[checks.choice("method", *methods)(name)]]
