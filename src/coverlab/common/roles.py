"""How the part of a gauge study is named wherever a quantity depends on it."""

import re
import unicodedata

GAUGE_TARGETS = ("repeatability", "reproducibility", "gauge", "percent_rr")

# Who measures, where, when and with what. A factor so called is seldom what is measured.
CONDITIONS = frozenset(
    word
    for words in (
        "operator oper op appraiser inspector technician tech analyst tester worker user staff",
        "rater judge reader observer assessor examiner reviewer grader coder scorer evaluator annotator",
        "radiologist pathologist clinician physician doctor nurse surgeon therapist interviewer expert",
        "site centre center lab laboratory laboratorie facility plant clinic hospital",
        "day date week month time run shift session occasion visit trial repeat replicate rep",
        "instrument machine device gauge gage analyzer analyser equipment scanner",
        "prufer pruefer bediener labor tag operateur laboratoire jour operador operatore laboratorio dia giorno",
    )
    for word in words.split()
)


def part_remarks(part: str) -> list[str]:
    """The sentence that names the part, and a warning if the name speaks against it."""
    return [f"The part is the factor {part}.", *part_warnings(part)]


def part_warnings(part: str) -> list[str]:
    if not names_a_condition(part):
        return []
    return [
        f"Warning: {part} is taken for the part, the thing measured, but sounds like a condition of measuring. "
        "If it is one, reproducibility, gauge and percent_rr are wrong: "
        "name the part with --part, or with `part:` in a study."
    ]


def names_a_condition(name: str) -> bool:
    """By its words, as in Operator, lab_id, testSite, DAY2 or raters. Of a term a:b, the last factor counts."""
    letters = unicodedata.normalize("NFKD", name.rpartition(":")[2]).encode("ascii", "ignore").decode()
    words = [word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", letters)]
    stems = {word.removesuffix(ending) for word in words for ending in ("", "s", "id", "no", "nr", "num", "name")}
    return "part" not in stems and bool(stems & CONDITIONS)
