"""What every HTML page shares: the templates, and figures carried inside the file."""

from base64 import b64encode
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from mse.report.drawing.style import save

_TEMPLATES = Environment(
    loader=PackageLoader("mse.report.pages"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


@dataclass(frozen=True)
class Picture:
    """A figure that has been saved. `source` is its SVG as a data address, for the `picture` macro of parts.html."""

    name: str
    title: str
    source: str
    paths: tuple[Path, Path]

    @classmethod
    def saved(cls, figure: Figure, folder: Path, name: str) -> "Picture":
        """Save a figure as PNG and SVG. Its first text is taken for its title."""
        png, svg = save(figure, folder, name)
        title = " ".join(figure.texts[0].get_text().split()) if figure.texts else name
        return cls(name, title, data_address("image/svg+xml", svg.read_bytes()), (png, svg))


def data_address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{b64encode(content).decode()}"


def render(template: str, **values: object) -> str:
    """Fill a file in templates/. A page extends base.html. All values are escaped."""
    return _TEMPLATES.get_template(template).render(values)
