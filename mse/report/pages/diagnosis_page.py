"""The page of an assessment's diagnostics."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from mse.core.files import write_text
from mse.core.wording import counted
from mse.report.drawing.style import house_style
from mse.report.figures import diagnosis as figures
from mse.report.figures.diagnosis import Drawing, Frames
from mse.report.pages import diagnosis_tables as tables
from mse.report.pages.html import Picture, render
from mse.study.cache.keys import versions
from mse.study.diagnosis.part import Part
from mse.study.diagnosis.subject import Subject

PAGE = "diagnosis.html"


@dataclass(frozen=True)
class Topic:
    """How one part is shown."""

    title: str
    about: str
    draw: Callable[[Frames, str], Iterable[Drawing]]
    tabulate: Callable[[Frames], Iterable[tables.CaptionedTable]]


TOPICS = {
    "estimates": Topic("Estimates", "What the assessment says of each year.", figures.estimates, tables.estimates),
    "residuals": Topic(
        "Residuals",
        "Residuals that keep one sign for years mean that the model misses a trend. The runs test fails a series "
        "whose signs change less often than chance would allow, at the 5% level.",
        figures.residuals,
        tables.residuals,
    ),
    "priors": Topic(
        "Prior against posterior",
        "A posterior as wide as its prior is an assumption, not an estimate. Try other priors for it as variants.",
        figures.priors,
        tables.priors,
    ),
    "peels": Topic(
        "Retrospective peels",
        "The assessment is fitted again without its last year, its last two, and so on. Mohn's rho is the mean "
        "relative difference of each peel's last estimate from the one that all the data give for that year. Its "
        "usual ranges are the rule of thumb of Hurtado-Ferro and others (2015).",
        figures.peels,
        tables.peels,
    ),
    "hindcast": Topic(
        "Hindcast skill",
        "Each peel's operating model steps a year on, under the catch that was really taken, and forecasts the "
        "indices. MASE is the mean absolute error of these forecasts, divided by the error of simply repeating the "
        "last value. If it is under 1, the model forecasts better than that.",
        figures.hindcast,
        tables.hindcast,
    ),
    "leave_out": Topic(
        "Leaving out each survey",
        "An estimate that moves far without one survey rests on that survey, and the other data disagree with it.",
        figures.leave_out,
        tables.leave_out,
    ),
    "profile": Topic(
        "Profiles",
        "The assessment is fitted at each value of a setting. If two series fit best at different values, they "
        "conflict. The objective leaves out constant terms, so it cannot rank settings that change a weight, a "
        "variance, the width of a prior or the data.",
        figures.profiles,
        tables.profiles,
    ),
    "variants": Topic(
        "Fits side by side",
        "How much of the result comes from the settings, and from the choice of model.",
        figures.variants,
        tables.variants,
    ),
    "self_test": Topic(
        "Self-test of the history",
        "The fitted history is taken as true. Its observations are drawn again with the fit's own errors, and "
        "refitted. Bias is the median of estimate / truth − 1, ± its Monte Carlo error. It includes any priors' pull.",
        figures.self_test,
        tables.self_test,
    ),
    "forward_test": Topic(
        "Self-test in the closed loop",
        "The operating model goes on from the fit's draws, with process error, and the assessment follows it as it "
        "would in a procedure. Where the truth is a posterior, bias includes the gap between its mode and its median.",
        figures.forward_test,
        tables.forward_test,
    ),
}


def write_diagnosis(folder: Path, subject: Subject, parts: Mapping[str, Part]) -> list[Path]:
    """Write the page and its figures, and give every path."""
    stock, sections, paths = subject.stock, [], [folder / PAGE]
    for name, part in parts.items():
        topic = TOPICS[name]
        with house_style():
            drawings = topic.draw(part.tables, f"{stock.label}. {part.basis}") if part.tables else ()
            pictures = [Picture.saved(figure, folder / "figures", file) for file, figure in drawings]
        paths += [path for picture in pictures for path in picture.paths]
        shown = list(topic.tabulate(part.tables)) if part.tables else []
        sections.append({"name": name, "topic": topic, "part": part, "pictures": pictures, "tables": shown})
    page = render(
        "diagnosis.html",
        stock=stock,
        summary=subject.fit.summary,
        remarks=[remark for remark in stock.remarks(subject.fit) if remark.warning],
        sections=sections,
        counted=counted,
        left_out=[topic.title for name, topic in TOPICS.items() if name not in parts],
        version=versions()["fisheries-mse"],
    )
    write_text(folder / PAGE, page)
    return paths
