"""The paper's experiments on generated shapes: its algorithm beside the default, as a table and as plots.

OMP_NUM_THREADS=1 scripts/env python -m benchmarks.paper
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from tqdm import tqdm

from sq_perception import FitConfig, Superquadric, fit
from sq_perception.geometry.arrays import Array
from sq_perception.simulation import random_superquadric, spoilt_points, surface_gap

METHODS = {name: FitConfig(method=name) for name in ("paper", "default")}
FAMILIES = ("rigid", "tapered", "bent", "tapered_bent")


@dataclass(frozen=True)
class Experiment:
    """One quantity varied; `case` turns its value into the arguments of `_case`."""

    title: str
    model: str
    quantity: str
    values: tuple[float, ...]
    case: Callable[[float], dict[str, Any]]


EXPERIMENTS = (
    Experiment("Occlusion", "rigid", "visible share", (0.2, 0.4, 0.6, 0.8, 1.0), lambda x: {"visible": x}),
    Experiment("Outliers", "rigid", "outliers for each point", (0.2, 0.4, 0.6, 0.8, 1.0), lambda x: {"outliers": x}),
    Experiment(
        "Taper, half seen", "tapered", "taper", (0.2, 0.4, 0.6, 0.8, 1.0), lambda x: {"taper": x, "visible": 0.5}
    ),
    Experiment(
        "Taper and noise, half seen", "tapered", "noise", (0.02, 0.06, 0.1), lambda x: {"noise": x, "visible": 0.5}
    ),
    Experiment("Bend", "bent", "curvature", (0.05, 0.1, 0.2, 0.3), lambda x: {"curvature": x}),
    Experiment("Bend and noise", "bent", "noise", (0.02, 0.06, 0.1), lambda x: {"noise": x}),
    Experiment(
        "Lambda, taper 1", "tapered", "lambda", (0.1, 0.3, 0.5, 1.0, 3.0), lambda x: {"taper": 1, "fuzziness": x}
    ),
    Experiment("Sphere, noisy", "sphere", "visible share", (0.3, 0.6), lambda x: {"visible": x, "noise": 0.02}),
    Experiment("Cylinder, noisy", "cylinder", "visible share", (0.3, 0.6), lambda x: {"visible": x, "noise": 0.02}),
)


def _case(
    rng: np.random.Generator, model: str, taper: float | None = None, curvature: float | None = None, **spoil: float
) -> tuple[Superquadric, Array, Array]:
    """A shape, its clean visible points, and the points that the fitter gets."""
    body = random_superquadric(rng, model)
    if taper is not None:
        body = body.replace(taper=(taper, taper))
    if curvature is not None:
        body = body.replace(bend=(min(curvature, 0.9 / np.hypot(*body.size[:2])), body.bend[1]))
    seed = rng.integers(2**31)
    clean = spoilt_points(body, np.random.default_rng(seed), visible=spoil.get("visible", 1.0))
    return body, clean, spoilt_points(body, np.random.default_rng(seed), 1000, **spoil)


def _scores(experiment: Experiment, value: float, rng: np.random.Generator) -> Iterator[tuple[float, bool, float]]:
    """For one case and each method: the paper's error, whether the whole surface was recovered, and the seconds."""
    options = experiment.case(value)
    fuzziness = options.pop("fuzziness", FitConfig().fuzziness)
    body, clean, points = _case(rng, experiment.model, **options)
    for config in METHODS.values():
        start = time.perf_counter()
        found = fit(points, experiment.model, config=replace(config, fuzziness=fuzziness)).superquadric
        seconds = time.perf_counter() - start
        error = float(np.abs(found.signed_distance(clean[:: len(clean) // 100])).mean())
        yield error, surface_gap(found, body) < 0.02 + options.get("noise", 0), seconds


def _run(experiment: Experiment, cases: int, seed: int, progress: tqdm) -> Array:
    """Indexed by value, case, method and figure."""
    scores = np.empty((len(experiment.values), cases, len(METHODS), 3))
    for index, case in np.ndindex(*scores.shape[:2]):
        scores[index, case] = list(_scores(experiment, experiment.values[index], np.random.default_rng([seed, case])))
        progress.update()
    return scores


def _plot(experiment: Experiment, scores: Array, axes: Any) -> None:
    for method, name in enumerate(METHODS):
        axes.plot(experiment.values, scores[:, :, method, 1].mean(axis=1), "o-", label=name)
    axes.set(title=experiment.title, xlabel=experiment.quantity, ylabel="share recovered", ylim=(-0.03, 1.03))


def _plot_convergence(seed: int, panels: Any) -> None:
    """Both methods from the same rough start, because the default's last descent is otherwise already at the end."""
    rng, rises = np.random.default_rng(seed), Counter[str]()
    for case, model in enumerate(("rigid", "rigid", "tapered", "bent") * 5):
        body, _, points = _case(rng, model, noise=0.01)
        rough = Superquadric(0.7 * body.size, (0.5, 1), body.pose)
        for axes, (name, config) in zip(panels, METHODS.items(), strict=True):
            objective = np.array(fit(points, model, initial=rough, config=config, trace=True).objective)
            rises[name] += bool((np.diff(objective) > 1e-3 * np.abs(objective[1:])).any())
            if case < 4:
                axes.plot(np.arange(len(objective)) + 1, objective, ".-", label=model)
    panels[0].set(title="Convergence, paper", xlabel="iteration", ylabel="weighted squared error", yscale="log")
    panels[1].set(title="Convergence, default", xlabel="iteration", ylabel="negative log-posterior")
    panels[1].legend()
    print("\nDescents of 20 in which the traced figure ever rose:", dict(rises))


def _choose_models(cases: int, seed: int, axes: Any) -> None:
    print("\n| `auto` on | whole, noise 0.01 | half seen, noise 0.01 | whole, noise 0.05 |\n|---|---|---|---|")
    spoils = ({"noise": 0.01}, {"noise": 0.01, "visible": 0.5}, {"noise": 0.05})
    right = np.zeros((len(FAMILIES), len(spoils)))
    for row, column, case in tqdm(list(np.ndindex(*right.shape, cases)), leave=False):
        points = _case(np.random.default_rng([seed, case]), FAMILIES[row], None, None, **spoils[column])[2]
        right[row, column] += (fit(points).model == FAMILIES[row]) / cases
    for family, shares in zip(FAMILIES, right, strict=True):
        print(f"| {family} | " + " | ".join(f"{share:.2f}" for share in shares) + " |")
    axes.bar(FAMILIES, right.mean(axis=1), color="C1")
    axes.set(title="auto", ylabel="share named right", ylim=(0, 1.03))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cases", type=int, default=30, help="shapes for each point of each plot")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=Path("output/paper.png"))
    args = parser.parse_args()
    figure = Figure(figsize=(14, 9), constrained_layout=True)
    panels = figure.subplots(3, 4).ravel()
    total = args.cases * sum(len(experiment.values) for experiment in EXPERIMENTS)
    with tqdm(total=total, unit="shape") as progress:
        results = [_run(experiment, args.cases, args.seed, progress) for experiment in EXPERIMENTS]
    print("| experiment | recovered: paper | default | error: paper | default | ms: paper | default | ratio |")
    print("|---" * 8 + "|")
    for experiment, scores, axes in zip(EXPERIMENTS, results, panels, strict=False):
        error, recovered = scores[..., :2].mean(axis=(0, 1)).T
        slow, fast = 1e3 * np.median(scores[..., 2], axis=(0, 1))
        cells = [f"{share:.2f}" for share in recovered] + [f"{mean:.4f}" for mean in error]
        print(f"| {experiment.title} | {' | '.join(cells)} | {slow:.0f} | {fast:.1f} | {slow / fast:.0f} |")
        _plot(experiment, scores, axes)
    for experiment, scores in zip(EXPERIMENTS, results, strict=True):
        if experiment.quantity == "lambda":
            print(f"\nMean error at lambda {experiment.values}, paper and default:", scores[..., 0].mean(1).T.round(4))
    panels[0].legend()
    _plot_convergence(args.seed, panels[9:11])
    _choose_models(3 * args.cases, args.seed, panels[11])
    args.output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.output, dpi=80)
    print(f"\nPlots: {args.output}")


if __name__ == "__main__":
    main()
