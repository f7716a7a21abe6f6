"""A user's players and learner. The kept folders name this file, so it never changes."""

import calibgym


class Mine(calibgym.Forecaster):
    def __init__(self, rate=0.1):
        self.rate = rate

    def reset(self, game, rng):
        self.chance = 0.5

    def forecast(self, hint):
        return self.chance

    def update(self, forecast, outcome):
        self.chance += self.rate * (outcome - self.chance)


class ByGroup(calibgym.ContextForecaster):
    def reset(self, game, rng):
        self.chances = [0.5, 0.5]

    def forecast(self, hint, context):
        self.group = int(context[0])
        return self.chances[self.group]

    def update(self, forecast, outcome):
        self.chances[self.group] += 0.25 * (outcome - self.chances[self.group])


class PicksGroups(calibgym.ContextAdversary):
    def reset(self, game, rng):
        self.day = 0

    def context(self):
        return [self.day % 2, self.day // 3 % 2]

    def choose(self, view):
        return self.day % 2

    def update(self, forecast, outcome):
        self.day += 1


def scripted(env_id, steps, seed):
    return f"cycle({4 + seed})"
