"""What is asked of a diagnosis: checked before anything is fitted, and then carried out part by part."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from mse.core.errors import InputError, MseError, located, suggest
from mse.core.model import Remark
from mse.core.progress import working
from mse.core.settings import Count, OneOrMany, Seed, Settings
from mse.study.diagnosis.bias import FEWEST_REPLICATES
from mse.study.diagnosis.estimates import estimates
from mse.study.diagnosis.forward_test import forward_test
from mse.study.diagnosis.hindcast import hindcast
from mse.study.diagnosis.leave_out import leave_out
from mse.study.diagnosis.part import Part
from mse.study.diagnosis.peels import fit_peels, peels
from mse.study.diagnosis.priors import priors
from mse.study.diagnosis.profile import Axis, profiles
from mse.study.diagnosis.residuals import residuals
from mse.study.diagnosis.self_test import self_test
from mse.study.diagnosis.subject import Subject, method_of
from mse.study.diagnosis.variants import variants
from mse.study.running.executor import Executor
from mse.study.workspace.folder import Workspace
from mse.study.workspace.stock_file import StockVariant

PARTS = (
    "estimates",
    "residuals",
    "priors",
    "peels",
    "hindcast",
    "leave_out",
    "profile",
    "variants",
    "self_test",
    "forward_test",
)
USUAL_PEELS, FEWEST_YEARS_LEFT = 5, 3
USUAL_REPLICATES, USUAL_POSTERIORS = 100, 20

Names = Annotated[tuple[str, ...], OneOrMany]


class Options(Settings):
    """The arguments of `mse.diagnose`."""

    only: Names = ()
    skip: Names = ()
    peels: Count | None = None
    profile: dict[str, Any] = Field(default_factory=dict)
    beside: Annotated[tuple[str | Path, ...], OneOrMany] = ()
    replicates: Annotated[int, Field(ge=FEWEST_REPLICATES, le=1000)] | None = None
    seed: Seed = 1
    own_method: bool = False
    workers: int | None = None

    def parts(self) -> list[str]:
        """The parts that are wanted. Each may be named with hyphens, and several may share one name's commas."""
        only, skip = (
            [name.strip().replace("-", "_") for names in given for name in names.split(",")]
            for given in (self.only, self.skip)
        )
        for name in (*only, *skip):
            if name not in PARTS:
                raise InputError(f"there is no diagnostic '{name}'", suggest(name, PARTS))
        wanted = [name for name in PARTS if name in (only or PARTS) and name not in skip]
        if not wanted:
            raise InputError("every part is left out", "Skip fewer.", place="skip")
        for option, part, given in (("profile", "profile", self.profile), ("beside", "variants", self.beside)):
            if given and part not in wanted:
                raise InputError(f"has no use without the part '{part}'", "Include that part.", place=option)
        return wanted


@dataclass(frozen=True)
class Request:
    """A diagnosis whose every input has been read and checked."""

    workspace: Workspace
    options: Options
    stock: StockVariant
    wanted: Sequence[str]
    peels: int
    axes: Sequence[Axis]
    others: Sequence[StockVariant]

    @classmethod
    def read(cls, workspace: Workspace, reference: str | Path, options: Options) -> "Request":
        Executor(options.workers)  # refuses a number that is not allowed
        stock, file, wanted = workspace.stock(reference), workspace.stock_file(reference)[0], options.parts()
        most = len(stock.data.years) - FEWEST_YEARS_LEFT
        if options.peels and options.peels > most:
            cause = f"{options.peels} would leave fewer than {FEWEST_YEARS_LEFT} of the {len(stock.data.years)} years"
            raise InputError(cause, f"Give at most {most}.", place="peels")
        axes = {axis.key: axis for axis in (Axis.of(file, stock, *each) for each in options.profile.items())}
        others = [other for each in options.beside for other in workspace.stocks(each)]
        others += [file.stock(variant) for variant in file.variants if "variants" in wanted]
        count = options.peels or max(min(USUAL_PEELS, most), 1)
        return cls(workspace, options, stock, wanted, count, list(axes.values()), others)

    def subject(self) -> Subject:
        """The stock with its own fit, without which there is nothing to diagnose."""
        with located(self.stock.file):
            fit = self.workspace.fits(self.stock.model, self.stock.data)
        return Subject(self.stock, fit, self.workspace.fits, self.options.workers, self.options.own_method)

    def diagnose(self, subject: Subject) -> Mapping[str, Part]:
        """Every part that was asked for, including any that could not be done."""
        seed, replicates = self.options.seed, self.options.replicates or USUAL_REPLICATES
        sampled = subject.own_method and method_of(self.stock.model) == "sample"
        refits = self.options.replicates or (USUAL_POSTERIORS if sampled else USUAL_REPLICATES)
        peeled = cache(lambda: fit_peels(subject, self.peels))
        steps: dict[str, Callable[[], Part]] = {
            "estimates": lambda: estimates(subject),
            "residuals": lambda: residuals(subject),
            "priors": lambda: priors(subject),
            "peels": lambda: peels(subject, peeled()),
            "hindcast": lambda: hindcast(subject, peeled(), seed),
            "leave_out": lambda: leave_out(subject),
            "profile": lambda: profiles(subject, self.axes),
            "variants": lambda: variants(subject, self.others),
            "self_test": lambda: self_test(subject, refits, seed),
            "forward_test": lambda: forward_test(subject, replicates, seed),
        }
        return {name: _attempt(name, steps[name]) for name in self.wanted}


def _attempt(name: str, step: Callable[[], Part]) -> Part:
    """A part that cannot be done says why, and stops no other."""
    try:
        with working(f"Diagnosing: {name.replace('_', ' ')}"):
            return step()
    except MseError as error:
        return Part([Remark(f"Could not be done: {error}", True)])
