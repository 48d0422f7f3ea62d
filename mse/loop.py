"""The closed loop. Years are the only Python loop, and replicates are an array axis."""

from collections.abc import Collection
from dataclasses import replace

from mse.control.estimators import CATCH_CURVE, NOISE, TRUTH
from mse.control.manager import Manager
from mse.control.procedure import Procedure
from mse.control.record import Recorder
from mse.control.true_forecast import catch_curve
from mse.core.data_log import DataLog
from mse.core.model import Simulation
from mse.core.streams import Streams
from mse.core.trajectories import Trajectories
from mse.models.common.operating_model import OperatingModel


def project(
    world: OperatingModel, procedure: Procedure, horizon: int, streams: Streams, asked: Collection[str] = ()
) -> Trajectories:
    """Run one resolved procedure on one operating model. `asked` names the arrays by age or length to keep."""
    world = replace(world, model=procedure.managed(world.model))
    model, years = world.model, range(world.first_year, world.first_year + horizon)
    stock = world.start(streams)
    log = DataLog(world.seen, model.own_past(stock), streams.size, years[-1])
    manager = Manager(procedure, log.observations, model)
    initial = {name: stock.state()[name] for name in model.truth}
    initial |= {
        "catch": log.observations["catch"][:, len(world.seen.years) - 1],
        "advice": manager.issued(years[0] - 1),
    }
    recorder = Recorder(model.quantities(), years, streams.size, initial, asked)
    forecast = procedure.reads_truth and procedure.rule.needs(estimated=True).forecast
    if procedure.reads_truth:  # where a lag reaches back before the projection, its starting state stands in
        for year in range((procedure.first_year or years[0]) - procedure.lag, years[0]):
            _reveal(stock, model.truth, forecast, log, year, streams)

    for year in years:
        advice = []
        for decision in range(1, model.decisions + 1):
            advice.append(manager.decide(log.observations, year, decision))
            if year in procedure.known_catches:
                demand = model.take_exactly(procedure.known_catches[year], year, streams)
            else:
                demand = model.implement(manager.allowed(advice[-1]), year, streams)
            step = stock.advance(year, decision, demand)
            log.add(year, step.observed)
        log.add(year, {"catch": step.removed * demand.seen_share})
        if procedure.reads_truth:
            _reveal(stock, model.truth, forecast, log, year, streams)
        recorder.add(advice, demand, step, stock.state())
    return recorder.finish(log.simulated())


def _reveal(
    stock: Simulation, names: tuple[str, ...], forecast: bool, log: DataLog, year: int, streams: Streams
) -> None:
    """Emit the series that the `perfect` and `shortcut` estimators read."""
    state = stock.state()
    log.reveal(year, {TRUTH + name: state[name] for name in names} | {NOISE: streams.normal("shortcut", year)})
    if forecast:
        log.reveal(year, {CATCH_CURVE: catch_curve(stock, streams.size)})
