"""How far the search for a ladder goes.

Its work is counted in rounds and never timed, so the same input gives the same ladder.
"""

from dataclasses import dataclass

MOST_ELEMENTS = 70
MOST_POLES = 44  # a ladder takes about 1.6 elements a pole


@dataclass(frozen=True)
class MoveCounts:
    """How many of a ladder's neighbours are fitted; new arms are of 1, 2 and 3 elements."""

    cuts: int
    moved_arms: int = 0
    new_arms: tuple[int, int, int] = (0, 0, 0)


@dataclass(frozen=True)
class SearchLimits:
    """Every limit on the work of the search. None of them bears on what a ladder is held to."""

    # The points that stand for the sweep. Each gives two equations, and a pole takes up to two
    # elements, so there are two equations for each value and some to spare.
    points: int = 8
    points_per_pole: int = 2

    # Most steps that lead on are the first of their kind in the ranking, so `few` neighbours of
    # many ladders go far. A ladder under `small` elements may be the antenna's own circuit, which
    # no slope leads to, so there `many` neighbours of fewer ladders are tried every other round.
    small: int = 16
    growing: MoveCounts = MoveCounts(2, 0, (2, 1, 2))
    few: MoveCounts = MoveCounts(1, 0, (1, 0, 1))
    many: MoveCounts = MoveCounts(2, 2, (2, 1, 2))
    shrinking: MoveCounts = MoveCounts(2, 2, (1, 0, 0))
    textbook: MoveCounts = MoveCounts(4, 2, (6, 3, 6))  # most leave that form, and are dropped

    # A round fits its ladders for so many steps, and stops the worse half after each of `culls`.
    steps: int = 14
    culls: tuple[int, ...] = (1, 5)
    starts: int = 2  # of one topology, unless the last was a clear gain

    # A round of growing starts from so many ladders. An element must lower ln(error) by `price`,
    # which is low: an overgrown ladder is pruned more easily than a small one leaves a dead end.
    # Each element of a large ladder does less, so the price is halved whenever growing has
    # stalled for `stalled` rounds more.
    parents: int = 4
    price: float = 0.06
    stalled: int = 4
    # A round of pruning starts from so many, of sizes down to half of the smallest that holds.
    # The smaller ones grow again by other ways, and most gains come from them.
    pruning_parents: int = 10

    # Rounds in which the error does not fall by half the price. To give up growing costs the
    # user a ladder, and to give up pruning only an element.
    growing_patience: int = 16
    pruning_patience: int = 6
    hopeless_rounds: int = 3  # of growing over MOST_POLES, for the trade-off alone
    textbook_rounds: int = 6  # each may add an arm: a feed and five modes
    reweightings: int = 4

    # The ladder that is chosen is fitted once more, on as many points as an ordinary sweep has.
    polishing_points: int = 500
    polishing_steps: int = 25

    plain: int = 7  # elements, two modes and a feed: the textbook's form is then all but final
    readable: int = 20  # elements: above, one of them is under 5 % of the ladder

    def patience(self, size: int, plain: bool) -> float:
        """Of pruning. A small ladder has few ways to be rearranged.

        One over `readable` gets no more work, and that of a round goes as the square of the size.
        """
        rounds = self.pruning_patience * min(self.readable / size, 1) ** 2
        return 1 if plain else min(size // 2, rounds)


LIMITS = SearchLimits()
