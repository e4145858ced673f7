"""Variable neighbourhood descent over the paper's four neighbourhoods.

A neighbour is taken if it is no worse. After 100 tries without a gain the search turns to the next
neighbourhood, and will compose one more move when it comes back. Once none of them gains anything
for a long while, the search is shaken and descends again. Deaths come first and depend on few of
the tasks, so every other round moves only the work under the rubble.
"""

import numpy as np

from data_pipeline.arrays import Bools, Floats, Ints
from data_pipeline.compiled import kernel
from geotool.response.chains import Records, exchange, put_after
from geotool.response.processing.shop import Shop, distances, time_tasks, weigh_admissions
from geotool.response.processing.work import EXTRICATE, TRANSPORT
from geotool.solver.deadline import Deadline

_PRIORITY, _RESPONDER, _HOSPITAL, _SWAP = range(4)
_TRIES = 100
_MOST_GAINS = 50
_MOST_MOVES = 3
_PATIENCE_A_TASK = 100
_SHAKES = 4
_TOLERANCE = 1e-9


def descend(
    shop: Shop,
    start: Records,
    able: Bools,
    *,
    iterations: int,
    random: np.random.Generator,
    deadline: Deadline,
) -> Records:
    """Give the best choices found in so many tries. `able` marks each responder's tasks."""
    count = len(start) - len(able)
    jobs, choices = shop.tasks[:count], start.copy()
    score = np.array(_score(shop, choices, count, np.inf))
    best, least = start, score.copy()
    sizes, turn, fruitless = [1] * 4, 0, 0
    while iterations > 0 and count and not deadline.expired:
        time_tasks(shop, choices, count)
        alike = np.lexsort((jobs["start_min"], jobs["kind"]))
        rubble = alike[jobs["kind"][alike] <= EXTRICATE]
        if turn // 4 % 2 and len(rubble) > 1 and turn % 4 != _HOSPITAL:
            alike = rubble
        shaking = fruitless > _PATIENCE_A_TASK * count
        neighbourhood = int(random.integers(4)) if shaking else turn % 4
        size = _SHAKES if shaking else sizes[neighbourhood]
        dice = random.random((3 * _TRIES, size, 4))
        if shaking:
            score[:], fruitless = np.inf, 0
        tries, gains = _explore(shop, choices, score, able, alike, neighbourhood, dice, shaking)
        sizes[neighbourhood] = 1 if gains else sizes[neighbourhood] % _MOST_MOVES + 1
        iterations, turn = iterations - tries, turn + 1
        fruitless = 0 if gains else fruitless + tries
        if np.isinf(score[0]):
            choices, score = best.copy(), least.copy()
        elif _compare(score, least[0], least[1], least[2]) > 0:
            best, least = choices.copy(), score.copy()
    return best


@kernel
def _compare(score: Floats, deaths: float, suffering: float, inefficiency: float) -> int:
    """Give 1 if `score` is the better, −1 if it is the worse and 0 for a tie, level by level."""
    for level, other in enumerate((deaths, suffering, inefficiency)):
        margin = _TOLERANCE * (1 + min(other, score[level]))
        if score[level] < other - margin:
            return 1
        if score[level] > other + margin:
            return -1
    return 0


@kernel
def _score(
    shop: Shop, choices: Records, count: int, most_deaths: float
) -> tuple[float, float, float]:
    """Give the three levels. The lower two are not worked out for choices that cost lives."""
    deaths, idle_min = time_tasks(shop, choices, count)
    if deaths == np.inf or deaths > most_deaths + _TOLERANCE * (1 + most_deaths):
        return np.inf, np.inf, np.inf
    delivery, allocation, makespan_min = weigh_admissions(shop, choices, count)
    suffering, inefficiency = distances(shop.utopia, delivery, allocation, idle_min, makespan_min)
    return deaths, suffering, inefficiency


@kernel
def _explore(
    shop: Shop, choices: Records, score: Floats, able: Bools, alike: Ints, neighbourhood: int,
    dice: Floats, shaking: bool,
) -> tuple[int, int]:  # fmt: skip
    """Descend in one neighbourhood, changing `choices` and `score`. Count the tries and gains."""
    tasks, count, trial = shop.tasks, len(choices) - len(able), choices.copy()
    tries = gains = failures = 0
    while tries < len(dice) and failures < _TRIES and gains < (1 if shaking else _MOST_GAINS):
        for move in range(dice.shape[1]):
            rank = int(dice[tries, move, 0] * len(alike))
            # Most good partners are tasks of the same kind at about the same time.
            away = 2 * dice[tries, move, 1] - 1
            offset = int(away * away * away * len(alike) / 2) + (1 if away > 0 else -1)
            other = alike[(rank + offset) % len(alike)]
            die, coin = dice[tries, move, 2], dice[tries, move, 3] < 0.5
            if neighbourhood == _PRIORITY:
                _change_priority(trial, count, alike[rank], coin)
            elif neighbourhood == _RESPONDER:
                _change_responder(tasks, trial, able, alike[rank], die, coin)
            elif neighbourhood == _HOSPITAL:
                _change_hospital(tasks, trial, count, shop.beds, alike[rank], die)
            else:
                _swap(tasks, trial, able, alike[rank], other, coin)
        deaths, suffering, inefficiency = _score(shop, trial, count, score[0])
        verdict = -1 if deaths == np.inf else -_compare(score, deaths, suffering, inefficiency)
        source, target = (trial, choices) if verdict >= 0 else (choices, trial)
        for node in range(len(trial)):
            target[node] = source[node]
        if verdict > 0:
            score[0], score[1], score[2] = deaths, suffering, inefficiency
        tries, gains, failures = (
            tries + 1,
            gains + (verdict > 0),
            0 if verdict > 0 else failures + 1,
        )
    return tries, gains


@kernel
def _change_priority(choices: Records, count: int, job: int, sooner: bool) -> None:
    """Let a task change places with the responder's previous or next one."""
    other = choices[job]["before"] if sooner else choices[job]["after"]
    if other < count:
        exchange(choices, job, other)


@kernel
def _change_responder(
    tasks: Records, choices: Records, able: Bools, job: int, die: float, sooner: bool
) -> None:
    """Give a task to some responder who can do it, at about the time that it has now."""
    count, kind, candidates = len(tasks) - len(able), tasks[job]["kind"], 0
    for crew in range(len(able)):
        candidates += able[crew, kind]
    behind, to_pass = count - 1, int(die * candidates)
    while to_pass >= 0:
        behind += 1
        to_pass -= able[behind - count, kind]
    while choices[behind]["after"] < count:
        following = tasks[choices[behind]["after"]]
        if (following["end_min"] if sooner else following["start_min"]) > tasks[job]["start_min"]:
            break
        behind = choices[behind]["after"]
    put_after(choices, job, behind)


@kernel
def _change_hospital(
    tasks: Records, choices: Records, count: int, beds: Ints, job: int, die: float
) -> None:
    """Send a casualty elsewhere. If that ward is full, one of its patients takes the freed bed."""
    while tasks[job + 1]["follows"]:
        job += 1
    if tasks[job]["kind"] != TRANSPORT:
        return
    hospital, ward, taken, last = int(die * len(beds)), tasks[job]["ward"], 0, job
    for offset in range(1, count):
        other = (job + offset * (1 if die * len(beds) % 1 < 0.5 else count - 1)) % count
        if choices[other]["hospital"] == hospital and tasks[other]["ward"] == ward:
            taken, last = taken + 1, other
    if taken >= beds[hospital, ward]:
        if taken == 0:
            return
        choices[last]["hospital"] = choices[job]["hospital"]
    choices[job]["hospital"] = hospital


@kernel
def _swap(tasks: Records, choices: Records, able: Bools, job: int, other: int, whole: bool) -> None:
    """Let two tasks change places; with `whole`, all tasks that their casualties have in common."""
    count = len(tasks) - len(able)
    if not whole:
        mine, theirs = choices[job]["head"] - count, choices[other]["head"] - count
        if able[mine, tasks[other]["kind"]] and able[theirs, tasks[job]["kind"]]:
            exchange(choices, job, other)
        return
    for one in range(max(job - 3, 0), min(job + 4, count)):
        for two in range(max(other - 3, 0), min(other + 4, count)):
            ours = tasks[one]["casualty"] == tasks[job]["casualty"]
            yours = tasks[two]["casualty"] == tasks[other]["casualty"]
            if ours and yours and tasks[one]["kind"] == tasks[two]["kind"]:
                exchange(choices, one, two)
