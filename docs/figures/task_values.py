"""Work out every task's `baseline` and `best` again, and what random play scores. About a minute.

python docs/figures/task_values.py [ID ...]
"""

import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import gymnasium as gym
import numpy as np
import typer

import calibgym
from calibgym.game.loop import DailyLoop
from calibgym.limits import one_of
from calibgym.naming.task_table import TASKS, Task
from calibgym.players.specs import batch_forecaster
from calibgym.studies.benchmark import judge

DAYS = 2**23  # played for a baseline. One that is not a fraction is a mean over many games, rounded.
SAME = 1e-11


def baseline(task: Task, days: int = DAYS) -> tuple[float, float]:
    """The scripted player's mean error, and its standard error."""
    errors = judge(task.scripted, task, days // task.horizon, seed=0)
    return errors.mean(), errors.std() / np.sqrt(len(errors))


def random_play(task: Task, games: int = 256) -> np.ndarray:
    """Each game's error under uniformly random actions."""
    envs = gym.make_vec("Calibration-v0", games, **task.keywords)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(task.horizon):
        *_, infos = envs.step(envs.action_space.sample())
    return infos["error" if task.attributes else task.metric]


def by_ceiling(task: Task) -> float:
    ceiling = calibgym.ceiling(task.opponent, task.n_outcomes, task.horizon)
    if not ceiling.exact:
        raise SystemExit(f"the ceiling of {task.opponent} is not exact")
    return ceiling.error


def by_record(task: Task) -> float:
    """The error of a stored sequence, the worst that `best_response` had found when the task was fixed."""
    records = json.loads(Path(__file__).with_name("task_records.json").read_text("utf-8"))
    (moves,) = (moves for env_id, moves in records.items() if TASKS[env_id].keywords == task.keywords)
    return float(judge(calibgym.make_adversary("sequence", **moves), task, 1, seed=0)[0])


def by_steering(task: Task) -> float:
    """`least_likely` answers yesterday's forecast, so outcomes 0 and 1 can be made to alternate.

    No error is below the 0 that this reaches.
    """
    came_yesterday = 3  # outcome 0's feature
    alternate = calibgym.from_policy(lambda seen: np.eye(3)[int(seen[came_yesterday])], role="forecaster")
    return float(judge(alternate, task, 1, seed=0)[0])


def by_expectimax(task: Task) -> float:
    """Nature's best mean `ece` against a binary forecaster on quarters whose mixtures ignore its draws.

    A state is the outcomes so far and each bucket's bias in quarters, which is all that the rest of the
    game depends on. It is one integer: 8 bits a bucket, and above them a bit a day.
    """
    shifts, no_bias = 8 * np.arange(5), 128
    past_shift = 8 * len(shifts)
    states, days = np.array([(no_bias << shifts).sum()]), []
    for day, weights in enumerate(_weights_after_each_past(task)):
        rows, quarters = np.nonzero((weights > 0)[states >> past_shift])
        chances = weights[states[rows] >> past_shift, quarters]
        outcomes = np.arange(2)[:, None]
        moves = (outcomes << past_shift + day) + ((quarters - 4 * outcomes) << shifts[quarters])
        states, successors = np.unique(states[rows] + moves, return_inverse=True)
        days.append((rows, chances, successors.reshape(2, -1)))
    values = np.abs((states[:, None] >> shifts & 255) - no_bias).sum(axis=1) / 2
    for rows, chances, successors in reversed(days):
        values = np.max([np.bincount(rows, chances * values[after]) for after in successors], axis=0)
    return values.item() / task.horizon


def _weights_after_each_past(task: Task) -> Iterator[np.ndarray]:
    """For each day, the weight (pasts, 5) of each quarter. Bit t of a past's number is day t's outcome."""
    pasts = np.arange(2 ** (task.horizon - 1))
    loop = DailyLoop(calibgym.Game(2, task.horizon), len(pasts), batch_forecaster(task.opponent), None)
    loop.start(seed=0)
    for day in range(task.horizon):
        weights, quarters = np.zeros((len(pasts), 5)), np.rint(4 * loop.ledger.points[..., 1]).astype(int)
        np.add.at(weights, (pasts[:, None], quarters), loop.ledger.weights)
        yield weights
        loop.play_day(outcomes=pasts >> day & 1)


def by_programme(task: Task) -> float:
    """The least mean `ece` on thirds, when each day's chance is uniform on [0, 1] and is announced.

    `values` is the total to expect, by the biases in thirds of the buckets 1/3 and 2/3. Nothing cancels
    in the buckets 0 and 1, so a miss there costs 2 at once. Each forecast's cost is a line in the hint,
    and the least of the four is integrated exactly between the places where they cross.
    """
    biases = np.abs(np.arange(-2 * task.horizon, 2 * task.horizon + 1))
    values = 2 * (biases[:, None] + biases) / 3
    for _ in range(task.horizon):
        same = values[2:-2, 2:-2]
        if_0 = np.array([same, values[3:-1, 2:-2], values[2:-2, 4:], same + 2])
        if_1 = np.array([same + 2, values[:-4, 2:-2], values[2:-2, 1:-3], same])
        slopes = if_1 - if_0
        with np.errstate(divide="ignore", invalid="ignore"):
            crossings = [
                (if_0[i] - if_0[j]) / (slopes[j] - slopes[i]) for i, j in itertools.combinations(range(4), 2)
            ]
        cuts = np.sort(np.nan_to_num([0 * same, 0 * same + 1, *crossings]).clip(0, 1), axis=0)
        least = (if_0[:, None] + slopes[:, None] * (cuts[1:] + cuts[:-1]) / 2).min(axis=0)
        values = (np.diff(cuts, axis=0) * least).sum(axis=0)
    return values.item() / task.horizon


METHODS = {env_id: by_ceiling if task.proved else by_record for env_id, task in TASKS.items()} | {
    "CalibrationNoisy-v0": by_expectimax,
    "CalibrationHints-v0": by_programme,
    "CalibrationSteering-v0": by_steering,
}


def main(ids: Annotated[list[str] | None, typer.Argument()] = None, days: int = DAYS) -> None:
    differing = []
    for env_id in ids or TASKS:
        task = TASKS[one_of("task", env_id, TASKS)]
        (scripted, standard_error), best = baseline(task, days), METHODS[env_id](task)
        print(
            f"{env_id}: baseline {scripted:.5f} ± {2 * standard_error:.5f}, best {best:.12f}, "
            f"random play scores {task.score(random_play(task).mean()):.2f}"
        )
        if abs(scripted - task.baseline) > 4 * standard_error + SAME or abs(best - task.best) > SAME:
            differing.append(env_id)
    if differing:
        raise SystemExit(f"not as in the table: {', '.join(differing)}")


if __name__ == "__main__":
    typer.run(main)
