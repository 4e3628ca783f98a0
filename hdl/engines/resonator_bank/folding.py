"""How a resonator bank shares its logic: lanes, steps, and which products get a multiplier."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from fadecore.hdl.blocks.coefficients import Coefficient, ConstantTable, ShiftsAndAdds
from fadecore.hdl.blocks.multipliers import POLICY
from fadecore.model.engines.resonator_bank import FixedResonatorBank

_LANE_COST = 1.5
"""The logic of one lane, for I and Q, in multipliers' worth of chip area."""
_USEFUL_INTERVAL = 3
"""A register holds its value for an interval, so up to here a longer one saves delay lines."""

Item = TypeVar("Item")
Lane = dict[str, Coefficient]
"""One lane's coefficients, indexed by step. "shear_u" is the one whose product goes into u."""
Filler = Callable[[FixedResonatorBank, range], Lane]


class BankFolding(NamedTuple):
    """`lanes` take a token every `interval` clocks, and a sample is `steps` * `parts` tokens."""

    lanes: list[Lane]
    steps: int
    interval: int
    products: int
    """In one token, for I alone; Q has as many."""
    least_clocks: int = 1
    """For a sample, where something beside the bank needs the time."""
    parts: int = 1
    """1 if I and Q run side by side, and 2 if one after the other; that is for a single step."""

    @property
    def clocks(self) -> int:
        """From one sample to the next: whole intervals, as a token starts only on its tick."""
        return max(self.steps * self.parts, -(-self.least_clocks // self.interval)) * self.interval

    @property
    def has_adders(self) -> bool:
        return any(isinstance(each, ShiftsAndAdds) for lane in self.lanes for each in lane.values())

    @property
    def multipliers(self) -> int:
        return POLICY.multipliers(self.products, self.interval)


def constant_lane(design: FixedResonatorBank, sections: range) -> Lane:
    """The coefficients of `sections`, from the design's declared roundings."""
    lane: Lane = {}
    for use, rounding in design.roundings.items():
        if rounding.codes.size:
            fraction = design.formats[rounding.coefficients].fraction
            for side, codes in by_side(rounding.codes.ravel().tolist(), sections, 0).items():
                lane[f"{use}_{side}"] = ConstantTable(codes, fraction)
    return lane


def by_side(values: list[Item], sections: range, blank: Item) -> dict[str, list[Item]]:
    """For each u and each v of `sections`, one of `values`, which end with the last state.

    Section 0 is the DC state, which has no v. What has no value gets `blank`.
    """
    dc, resonators = values[: len(values) % 2] or [blank], values[len(values) % 2 :]
    sides = {"u": [*dc, *resonators[::2]], "v": [blank, *resonators[1::2]]}
    return {
        side: [own[section] if section < len(own) else blank for section in sections]
        for side, own in sides.items()
    }


def fold(
    design: FixedResonatorBank, lanes: int, interval: int = 1, fill: Filler = constant_lane
) -> BankFolding:
    """Section s goes to lane s modulo `lanes`."""
    steps = -(-(len(design.rotation) + 1) // lanes)
    filled = [fill(design, range(lane, lanes * steps, lanes)) for lane in range(lanes)]
    products = sum(POLICY.products(lane.values()) for lane in filled)
    return BankFolding(filled, steps, interval, products)


def _foldings(design: FixedResonatorBank, fill: Filler, least_clocks: int) -> Iterator[BankFolding]:
    for lanes in range(1, len(design.rotation) + 2):
        fastest = fold(design, lanes, 1, fill)
        for interval in range(1, max(1, fastest.products) + 1):
            yield fastest._replace(interval=interval, least_clocks=least_clocks)


def with_adders(folding: BankFolding, spare: int) -> BankFolding:
    """`folding`, in which products by constants beyond `spare` multipliers are shifts and adds."""
    every = [coefficient for lane in folding.lanes for coefficient in lane.values()]
    changing = sum(each.constant is None for each in every)
    multipliers = POLICY.multipliers(changing, folding.interval) + spare * folding.parts // 2
    rationed = POLICY.ration(every, multipliers * folding.interval)
    remaining = iter(rationed)
    lanes = [{use: next(remaining) for use in lane} for lane in folding.lanes]
    return folding._replace(lanes=lanes, products=POLICY.products(rationed))


def _folding_with_adders(
    design: FixedResonatorBank, clocks_per_sample: int, fill: Filler, least_clocks: int, spare: int
) -> BankFolding:
    """A lane for each section, and as many clocks as are allowed and of use."""
    whole = fold(design, len(design.rotation) + 1, 1, fill)
    changing = sum(each.constant is None for lane in whole.lanes for each in lane.values())
    clocks = max(clocks_per_sample, least_clocks)
    # Weights that change are complex, and need I and Q together.
    parts = 2 if clocks > 1 and not changing else 1
    own = spare * parts // 2
    useful = max(_USEFUL_INTERVAL, changing, -(-whole.products // own) if own else 1)
    interval = min(clocks // parts, useful)
    return with_adders(
        whole._replace(interval=interval, least_clocks=least_clocks, parts=parts), spare
    )


def choose_folding(
    design: FixedResonatorBank,
    clocks_per_sample: int,
    fill: Filler = constant_lane,
    least_clocks: int = 1,
    spare: int | None = None,
) -> BankFolding:
    """The smallest folding that is fast enough. More clocks never take more multipliers.

    With `spare`, products by constants take no more multipliers than that.
    """
    if spare is not None:
        return _folding_with_adders(design, clocks_per_sample, fill, least_clocks, spare)

    def area(folding: BankFolding) -> float:
        return 2 * folding.multipliers + _LANE_COST * len(folding.lanes)

    best, *slower = sorted(
        _foldings(design, fill, least_clocks), key=lambda folding: (folding.clocks, area(folding))
    )
    for folding in slower:
        is_better = area(folding) < area(best) and folding.multipliers <= best.multipliers
        if folding.clocks <= clocks_per_sample and is_better:
            best = folding
    return best
