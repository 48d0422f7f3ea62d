"""What the eye would object to in a figure."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from mse.report.drawing.style import house_style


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
    corners = np.array([box.padded(-1).get_points() for _, box in texts])
    reaches = (corners[:, None, 0] < corners[None, :, 1]).all(axis=2)
    found += [f"overlap: {texts[a][0]} | {texts[b][0]}" for a, b in np.argwhere(np.triu(reaches & reaches.T, 1))]
    return found + [f"empty: {axes.get_title('left')}" for axes in figure.axes if not axes.has_data()]
