"""The public names. `lazy_loader` reads this file, and so do type checkers and editors."""

from .attack.best_response import best_response as best_response
from .envs import parallel_env as parallel_env
from .envs.holding import HoldOutcome as HoldOutcome
from .errors import BoundError as BoundError
from .errors import CalibgymError as CalibgymError
from .errors import PlayerError as PlayerError
from .game.definition import Game as Game
from .game.mixture import Mixture as Mixture
from .game.protocol import Adversary as Adversary
from .game.protocol import ContextAdversary as ContextAdversary
from .game.protocol import ContextForecaster as ContextForecaster
from .game.protocol import Forecaster as Forecaster
from .game.protocol import VectorForecaster as VectorForecaster
from .game.protocol import View as View
from .learn import sb3_env as sb3_env
from .learn.train import train as train
from .logs.calibrator.calibrator import Calibrator as Calibrator
from .logs.scoring.score import score as score
from .metrics.protocol import Metric as Metric
from .players.forecasters.hierarchical import paper_parameters as paper_parameters
from .players.play import play as play
from .players.policies.from_policy import from_policy as from_policy
from .players.specs import make_adversary as make_adversary
from .players.specs import make_forecaster as make_forecaster
from .solvers.binary_game import solve as solve
from .studies.benchmark import benchmark as benchmark
from .studies.benchmark import compare as compare
from .studies.benchmark import tasks as tasks
from .studies.check_bound import check_bound as check_bound
from .studies.explain import explain as explain
from .studies.scaling import scaling as scaling
from .studies.stress import stress_test as stress_test
from .studies.tournament import tournament as tournament
from .studies.tune import tune as tune
from .studies.worst_case import worst_case as worst_case
from .theory.audit import audit as audit
from .theory.bounds import finite_bound as finite_bound
from .theory.bounds import lower_bound as lower_bound
from .theory.ceiling import ceiling as ceiling

__version__: str
