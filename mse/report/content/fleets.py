"""What each fleet takes."""

from mse.core.arrays import Floats
from mse.performance.sample import bin_name
from mse.report.content.run import View
from mse.report.drawing.procedure_styles import ProcedureStyle


def fleets_of(view: View, quantity: str = "catch") -> list[str]:
    """The fleets for which every member of the view has a quantity. A lone fleet needs no breakdown."""
    state = view.stock.states.get(f"{quantity}_by_fleet")
    names = [str(label) for label in state.axis.labels] if state and state.axis else []
    is_shared = all(bin_name(quantity, "fleet", name) in view.quantities for name in names)
    return names if len(names) > 1 and is_shared else []


def mean_by_fleet(view: View, style: ProcedureStyle, quantity: str = "catch") -> dict[str, Floats]:
    """By step. Unlike medians, means add up to that of all fleets."""
    samples, fleets = view.samples(style), fleets_of(view, quantity)
    return {
        fleet: view.weights @ [sample[bin_name(quantity, "fleet", fleet)].mean(axis=0) for sample in samples]
        for fleet in fleets
    }
