"""The room in which the kernels solve several replicates' problems at once, one in each lane."""

from typing import NamedTuple

import numpy as np

from mse.core.arrays import Ints
from mse.inference import lane_tables, lanes
from mse.inference.lane_tables import LaneTable
from mse.inference.lanes import LaneArray
from mse.models.catch_at_age.design import Design
from mse.models.catch_at_age.records import Records, record

CELL = lane_tables.record(
    record(
        u4="n f",  # the places of its states. With no F, `f` is `n`
        f8="timing constant",  # it is ln N - timing F + constant. Of a catch, `constant` is M
    ),
    "share h1 h2 h3"  # its share of the sum, and its derivatives in ln F
    " with_n with_f spread",  # the covariances of the level with its states, and its own second moment
)
ROW = lane_tables.record(
    record(
        u4="first end state year term offset shape sd link",  # its cells are first to end - 1
        u1="curve is_catch is_state is_missing has_link follows",  # `follows`: it is correlated with the row before
        f8="sign",
    ),
    "observed level mean log_sd"  # `observed` is NaN in a lane that lacks the row
    " z z1 z2 z3 own"  # the standardised residual, and its derivatives in the level and in its own state
    " l1 l2 l3"  # the derivatives of ln sd in the level
    " rho precision coupling pull"  # the inverse correlation matrix P, on and below its diagonal, and P z
    " variance with_state with_previous"  # the covariances of the level with itself, its state, and the level before
    " drift shift",  # the expected changes in the level and in z, over the uncertainty of the states
)


class Work(NamedTuple):
    terms: Records
    rows: LaneTable
    cells: LaneTable
    row_count: Ints  # one number: the rows in use
    f_state: Ints  # by age, or -1
    f_sd: Ints  # the parameter of each F state
    f_flag: int  # corFlag
    f_rho: int
    f_precision: LaneArray  # of a year's steps of ln F
    f_precision_slope: LaneArray  # its derivative in itrans_rho
    parameters: LaneArray
    natural: LaneArray  # exp(parameters)
    nll: LaneArray  # one number
    gradient: LaneArray
    states: LaneArray  # the start, and then the mode
    current: LaneArray
    trial: LaneArray
    rates: LaneArray  # F in the places of ln F, and 0 elsewhere
    slope: LaneArray  # of the joint density, in the states
    step: LaneArray
    adjoint: LaneArray
    band: LaneArray  # the Hessian in the states, and then its factor
    covariance: LaneArray  # its inverse within the band

    @classmethod
    def of(cls, design: Design, years: int) -> "Work":
        terms, size, places, f_states = design.terms, years * design.block, len(design.keys) + 1, len(design.f_sd)
        return cls(
            terms=terms,
            rows=lane_tables.zeros(years * len(terms) + 1, ROW),
            cells=lane_tables.zeros(years * int((terms["oldest"] - terms["youngest"] + 1).sum()) + 1, CELL),
            row_count=np.zeros(1, np.int64),
            f_state=np.array(design.configuration.f_state, np.int64),
            f_sd=np.array(design.f_sd, np.int64),
            f_flag=design.configuration.f_correlation,
            f_rho=design.f_rho,
            f_precision=lanes.zeros(f_states, f_states),
            f_precision_slope=lanes.zeros(f_states, f_states),
            parameters=lanes.zeros(places),
            natural=lanes.zeros(places),
            nll=lanes.zeros(1),
            gradient=lanes.zeros(places),
            states=lanes.zeros(size),
            current=lanes.zeros(size),
            trial=lanes.zeros(size),
            rates=lanes.zeros(size),
            slope=lanes.zeros(size),
            step=lanes.zeros(size),
            adjoint=lanes.zeros(size),
            band=lanes.zeros(size, design.half_width + 1),
            covariance=lanes.zeros(size, design.half_width + 1),
        )
