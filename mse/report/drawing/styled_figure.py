"""The class of every figure."""

import io

from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

from mse.report.drawing.style import styled


class StyledFigure(Figure):
    """A figure that keeps the house style wherever it is saved, and that a notebook shows without pyplot."""

    @styled
    def draw(self, renderer: RendererBase) -> None:
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()
