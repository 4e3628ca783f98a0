import numpy as np

from fadecore.model.engines.shape import Estimate, StreamShape

from support import designed, small_bem_spec, small_ofdm_spec, small_tracker_spec


def test_an_ofdm_design_states_its_pilots_true_period_and_takes_every_symbol():
    shape = designed(small_ofdm_spec(pilot_spacing=4)).shape
    assert (shape.pilots.period, shape.rows_in, shape.rows_out) == (4, 1, 1)
    assert np.flatnonzero(shape.pilots.in_symbols(range(10))).tolist() == [1, 5, 9]
    assert np.flatnonzero(shape.pilots.in_row(5, 34)).tolist() == list(range(1, 34, 4))
    assert not shape.pilots.in_row(4, 34).any()


def test_a_block_design_takes_its_pilots_alone():
    shape = designed(small_bem_spec()).shape
    assert (shape.rows_in, shape.rows_out, shape.lookahead, shape.pilots.spacing) == (
        5,
        24,
        22,
        None,
    )
    assert shape.input_rows(np.arange(48.0)[:, None])[4:6, 0].tolist() == [22, 25]


def test_decisions_make_a_design_nonlinear_and_leave_it_its_banks_analysis():
    reference = designed(small_tracker_spec(pilot_spacing=3)).reference
    assert not reference.is_linear
    assert reference.analysis.is_linear
    assert (reference.shape.pilots.period, reference.shape.rows_out) == (3, 1)


def test_estimates_are_named_and_belong_to_antenna_ports():
    estimates = {"estimate": Estimate(), "second": Estimate(port=1), "far": Estimate(9)}
    shape = StreamShape(estimates=estimates)
    assert (shape.ports, shape.horizons) == (2, {"estimate": 0, "far": 9})
    assert list(shape.estimates) == ["estimate", "second", "far"]
