"""What every HTML page shares: the templates, and figures carried inside the file."""

import re
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from mse.report.drawing.style import FORMATS, images, save_images

LONG_WORD = re.compile(r"(\S{19,})")
# After the punctuation of a name such as stock:future.catch_sd=0.1,m=low, but never inside a number.
BREAKS = re.compile(r"(?<=\w_)(?=\w)|(?<=\w[,:/.])(?=[^\W\d])|(?<=[^\W\d]=)(?=\w)")


def breakable(text: object) -> Markup:
    """Text whose long names may go on to a new line after their punctuation."""
    parts = LONG_WORD.split(str(text))
    parts[1::2] = [Markup("<wbr>").join(BREAKS.split(word)) for word in parts[1::2]]
    return Markup().join(parts)


_TEMPLATES = Environment(
    loader=PackageLoader("mse.report.pages"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
_TEMPLATES.filters["breakable"] = breakable


@dataclass(frozen=True)
class Drawn:
    """A figure as the content of its files, by format. Its first text is taken for its title."""

    title: str
    inches: float  # its width
    images: dict[str, bytes]

    @classmethod
    def of(cls, figure: Figure, formats: Sequence[str] = FORMATS) -> "Drawn":
        title = " ".join(figure.texts[0].get_text().split()) if figure.texts else ""
        return cls(title, figure.get_figwidth(), images(figure, formats))

    def save(self, folder: Path, name: str) -> "Picture":
        kind, media = ("svg", "image/svg+xml") if "svg" in self.images else ("png", "image/png")
        source, paths = data_address(media, self.images[kind]), save_images(self.images, folder, name)
        return Picture(name, self.title or name, source, paths, self.inches)


@dataclass(frozen=True)
class Picture:
    """A figure that has been saved. `source` is its data address, for the `picture` macro of parts.html."""

    name: str
    title: str
    source: str
    paths: tuple[Path, ...]
    inches: float

    @classmethod
    def saved(cls, figure: Figure, folder: Path, name: str) -> "Picture":
        """Save a figure as PNG and SVG."""
        return Drawn.of(figure).save(folder, name)


def data_address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{b64encode(content).decode()}"


def render(template: str, **values: object) -> str:
    """Fill a file in templates/. A page extends base.html. All values are escaped."""
    return _TEMPLATES.get_template(template).render(values)
