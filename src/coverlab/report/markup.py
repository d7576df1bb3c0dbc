"""Tables in LaTeX, Markdown and HTML, in which a user's text stays text."""

import html
import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

from coverlab.common.text import html_table


class Markup(NamedTuple):
    escape: Callable[[str], str]
    table: Callable[[list[str], list[list[str]], str, str], str]  # of a header, body, alignments and note, all escaped


def _as_latex(header: list[str], body: list[list[str]], align: str, note: str) -> str:
    # The braces keep a line that starts with [ or * from being read as an argument of the line break before it.
    top, *lines = ("{}" * line[0].startswith(("[", "*")) + " & ".join(line) + r" \\" for line in (header, *body))
    parts = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{align}}}", r"\toprule", top, r"\midrule", *lines]
    return "\n".join([*parts, r"\bottomrule", r"\end{tabular}", rf"\par\smallskip{{\footnotesize {note}\par}}", ""])


def _as_markdown(header: list[str], body: list[list[str]], align: str, note: str) -> str:
    rule = ["--:" if side == "r" else ":--" for side in align]
    return "".join(f"| {' | '.join(line)} |\n" for line in (header, rule, *body)) + f"\n{note}\n"


def inert(value: Any) -> Any:
    """Text that a spreadsheet will not run as a formula."""
    return "'" + value if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", html.escape(text, quote=False))


def _latex(text: str) -> str:
    named = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless", ">": "textgreater"}
    named |= {"|": "textbar", "†": "dag", "‡": "ddag", "²": "texttwosuperior"}

    def escaped(c: str) -> str:
        if "α" <= c <= "ω" and c not in "ςο":
            return "$\\" + unicodedata.name(c).split()[-1].lower().replace("lamda", "lambda") + "$"
        return f"\\{named[c]}{{}}" if c in named else "\\" + c if c in "&%$#_{}" else c

    return "".join(map(escaped, text))


MARKUPS = {
    "latex": Markup(_latex, _as_latex),
    "markdown": Markup(_markdown, _as_markdown),
    "html": Markup(html.escape, html_table),
}
