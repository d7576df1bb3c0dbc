"""Which of a figure's texts overprint each other, or run off the page."""

import itertools

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def drawn_texts(figure):
    """Each with its box, as they are when the figure is drawn."""
    found, draw = [], Text.draw

    def noting(text, renderer):
        if text.get_visible() and text.get_text().strip():
            found.append((text.get_text(), text.get_window_extent(renderer).frozen()))
        draw(text, renderer)

    Text.draw = noting
    try:
        FigureCanvasAgg(figure).draw()
    finally:
        Text.draw = draw
    return list({(text, box.bounds): (text, box) for text, box in found}.values())


def faults(figure):
    texts, page = drawn_texts(figure), figure.bbox.padded(0.5)
    found = [
        f"{text!r} is off the page" for text, box in texts if not (page.contains(*box.p0) and page.contains(*box.p1))
    ]
    found += [
        f"{one!r} overprints {other!r}"
        for (one, box), (other, other_box) in itertools.combinations(texts, 2)
        if box.padded(-0.5).overlaps(other_box.padded(-0.5))
    ]
    for ax in figure.axes:
        inside = {text.get_text() for own in (ax, ax.get_legend()) if own for text in own.texts}
        found += [
            f"{text!r} is on a panel" for text, box in texts if text not in inside and box.padded(-1).overlaps(ax.bbox)
        ]
    return found
