"""Tables in LaTeX, Markdown and HTML, in which a user's text stays text."""

import html
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from coverlab.common.text import html_table

GREEK = {
    letter: "\\" + (str.title if letter.isupper() else str.lower)(unicodedata.name(letter).split()[-1])
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
} | {"λ": r"\lambda", "Λ": r"\Lambda", "ς": r"\varsigma", "ο": "o", "µ": r"\mu", "ϕ": r"\phi", "ϵ": r"\epsilon"}
# What pdfLaTeX cannot read as it is.
TEX_MATH = {
    **GREEK,
    **{greek: rf"\mathrm{{{latin}}}" for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)},
    **{"±": r"\pm", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "×": r"\times", "−": "-", "′": "{}'"},
    **{"∞": r"\infty", "√": r"\surd", "→": r"\to", "·": r"\cdot", "∈": r"\in", "∼": r"\sim", "ℓ": r"\ell"},
    **{
        c: f"{{}}_{{{plain}}}"
        for c, plain in zip("₀₁₂₃₄₅₆₇₈₉₊₋ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", "0123456789+-aehijklmnoprstuvx", strict=True)
    },
    **{c: f"{{}}^{{{plain}}}" for c, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ", "0123456789+-n", strict=True)},
}
TEX_TEXT = {
    **{c: f"${tex}$" for c, tex in TEX_MATH.items()},
    **{c: "\\" + c for c in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "†": r"\dag{}", "‡": r"\ddag{}"},
    **{"–": r"\textendash{}", "—": r"\textemdash{}"},
}


class Grid(NamedTuple):
    """A table whose texts are all escaped."""

    header: list[str]
    body: list[list[str]]
    align: str  # an l or an r for each column
    note: str
    groups: Sequence[tuple[str, int]] = ()  # titles over the last columns, and how many each spans
    caption: str = ""
    label: str = ""

    @property
    def ungrouped(self) -> int:
        return len(self.header) - sum(span for _, span in self.groups)


class Markup(NamedTuple):
    escape: Callable[[str], str]
    math: Callable[[str], str]  # of TeX, without its dollars
    table: Callable[[Grid], str]


class Html(str):
    """Already escaped, so that a template leaves it as it is."""

    def __html__(self) -> str:
        return self


def _as_latex(grid: Grid) -> str:
    def line(cells: list[str]) -> str:
        # The braces keep a line that starts with [ or * from being read as an argument of the line break before it.
        return "{}" * cells[0].startswith(("[", "*")) + " & ".join(cells) + r" \\"

    titles, rules, last = [""] * grid.ungrouped, [], grid.ungrouped
    for title, span in grid.groups:
        titles.append(rf"\multicolumn{{{span}}}{{c}}{{{title}}}")
        rules.append(rf"\cmidrule(lr){{{last + 1}-{last + span}}}")
        last += span
    lines = [rf"\begin{{tabular}}{{{grid.align}}}", r"\toprule"]
    lines += [line(titles), " ".join(rules)] if grid.groups else []
    lines += [line(grid.header), r"\midrule", *map(line, grid.body), r"\bottomrule", r"\end{tabular}"]
    lines.append(rf"\par\smallskip{{\footnotesize {grid.note}\par}}")
    if grid.caption:
        caption = rf"\caption{{{grid.caption}}}" + (rf"\label{{{grid.label}}}" if grid.label else "")
        lines = [r"\begin{table}[htbp]", r"\centering", caption, r"\smallskip", *lines, r"\end{table}"]
    needs_ams = re.search(r"\\(text|mathbb|mathfrak|operatorname|boldsymbol|[dt]frac|binom)\b", "".join(lines))
    return "\n".join([rf"% Needs \usepackage{{booktabs{',amsmath,amssymb' * bool(needs_ams)}}}", *lines, ""])


def _as_markdown(grid: Grid) -> str:
    """Markdown has one row of headers, so each names its group."""
    over = [""] * grid.ungrouped + [f"{title}: " for title, span in grid.groups for _ in range(span)]
    header = [title + name for title, name in zip(over, grid.header, strict=True)]
    rule = ["--:" if side == "r" else ":--" for side in grid.align]
    lines = "".join(f"| {' | '.join(line)} |\n" for line in (header, rule, *grid.body))
    return f"Table: {grid.caption}\n\n" * bool(grid.caption) + f"{lines}\n{grid.note}\n"


def _as_html(grid: Grid) -> str:
    table = html_table(grid.header, grid.body, grid.align, grid.caption, grid.groups, grid.label)
    return f'{table}<p class="aside">{grid.note}</p>\n'


def inert(value: Any) -> Any:
    """Text that a spreadsheet will not run as a formula."""
    return "'" + value if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def without_tex(symbol: str, subscript: str = r"_\1") -> str:
    """One of `names.symbol`, in Unicode."""
    text = re.sub(r"\\mathrm\{([^{}]*)\}", r"\1", symbol.replace("{:}", ":")).replace("^2", "²")
    letters = {tex: letter for letter, tex in reversed(GREEK.items())}
    text = re.sub(r"\\[A-Za-z]+", lambda command: letters.get(command[0], command[0]), text)
    return re.sub(r"_\{([^{}]*)\}", subscript, re.sub(r"_(\w)", r"_{\1}", text))


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", html.escape(text, quote=False))


def _markdown_math(tex: str) -> str:
    """Without the characters that would end a cell or start a tag."""
    for sign, command in ((r"\|", r"\Vert{}"), ("|", r"\vert{}"), ("<", r"\lt{}"), (">", r"\gt{}")):
        tex = tex.replace(sign, command)
    return f"${tex.strip()}$"


def _latex(text: str) -> str:
    return "".join(TEX_TEXT.get(c, c) for c in text)


def _latex_math(tex: str) -> str:
    """A bare %, & or # would end the line or the cell."""
    tex = re.sub(r"(?<!\\)[%&#]", r"\\\g<0>", tex)
    return "$" + "".join(TEX_MATH[c] + " " if c in TEX_MATH else c for c in tex) + "$"


def _html_math(symbol: str) -> str:
    """Only our own symbols come here: in HTML a user's mathematics stays text."""
    return without_tex(html.escape(symbol), r"<sub>\1</sub>")


MARKUPS = {
    "latex": Markup(_latex, _latex_math, _as_latex),
    "markdown": Markup(_markdown, _markdown_math, _as_markdown),
    "html": Markup(html.escape, _html_math, _as_html),
}
