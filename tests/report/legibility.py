"""What the eye would object to in a figure."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from mse.report.style import house_style


def drawn_texts(figure):
    """Each text that is really drawn, with its box in pixels."""
    found, draw = [], Text.draw

    def noting(text, renderer):
        if text.get_visible() and text.get_text().strip():
            found.append((text.get_text(), Text.get_window_extent(text, renderer)))

    Text.draw = noting
    try:
        with house_style():
            FigureCanvasAgg(figure).draw()
    finally:
        Text.draw = draw
    return found


def faults(figure):
    """Text that is clipped, text over other text, and panels with nothing in them."""
    texts, page = drawn_texts(figure), figure.bbox.padded(1)
    found = [f"clipped: {text}" for text, box in texts if page.count_contains(box.corners()) < 4]
    inner = [(text, box.padded(-1)) for text, box in texts]
    found += [f"overlap: {a} | {b}" for (a, one), (b, other) in combinations(inner, 2) if one.overlaps(other)]
    return found + [f"empty: {axes.get_title('left')}" for axes in figure.axes if not axes.has_data()]
