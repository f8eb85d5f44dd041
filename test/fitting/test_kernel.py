"""The extension against finite differences and against its NumPy form, on every instruction set of this CPU."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from sq_perception import FitConfig, fit
from sq_perception.config import Config
from sq_perception.fitting.input.cluster import Cluster, Units
from sq_perception.fitting.input.evidence import Evidence
from sq_perception.fitting.input.hints import Hints
from sq_perception.fitting.search.models import CUP, MODELS, TRAY
from sq_perception.fitting.solver import kernel
from sq_perception.fitting.solver.problem import COST, OUTLIER_SHARE, SHAPE, UNKNOWNS, VARIANCE, Problem, Settings
from sq_perception.fitting.solver.reference.objective import penalties
from sq_perception.fitting.solver.reference.step import moved
from sq_perception.fitting.solver.reference.surface import Surface
from sq_perception.simulation import DepthCamera, random_superquadric, spoilt_points, tabletop
from sq_perception.view.images import DepthImage, split_by_mask

NATIVE = kernel.BACKENDS[:-1]
GENERAL = ["rigid", "tapered", "bent", "tapered_bent"]


def candidate_of(body, model, units=None):
    row = MODELS[model].constrain((units or Units(np.zeros(3), 1.0)).candidate(body))
    row[VARIANCE], row[OUTLIER_SHARE] = 0.01, 0.1
    return row


def on(backend, monkeypatch, function, *arguments, **options):
    monkeypatch.setattr(kernel, "BACKEND", backend)
    return function(*arguments, **options)


def hinted_problem(model, index=3):
    """A view with every kind of term in its cost, and a start a little off the truth."""
    camera, body = DepthCamera.looking_at([0.1, -0.5, 0.4], [0, 0, 0]), tabletop(0)[index]
    cluster = Cluster.of(camera.render([body], rng=np.random.default_rng(0)).clusters()[0], 301)
    problem = Evidence.of(cluster, Hints.of(camera.position, [0, 0, 1, 0]), FitConfig()).problem
    start = moved(candidate_of(body, "tapered_bent", cluster.units), np.random.default_rng(1).uniform(0.01, 0.08, 15))
    return replace(problem, stiffness=(2.0,) * 15), MODELS[model].constrain(start)


def problem_in_view(model):
    """With free space, and a start that reaches into it."""
    camera, body = DepthCamera.looking_at([0.1, -0.4, 0.3], [0.18, 0.1, 0]), tabletop(0)[3]
    seen = camera.render([body], rng=np.random.default_rng(0))
    image = DepthImage.of(seen.points[..., 2], camera.intrinsics, seen.labels, 0, "camera")
    found, view = split_by_mask(image, camera.camera_to_world, Config().input)
    cluster, hints = Cluster.of(found.clusters[0], 301), replace(Hints.of(camera.position, [0, 0, 1, 0]), view=view)
    start = moved(candidate_of(body, "tapered_bent", cluster.units), np.random.default_rng(1).uniform(0.05, 0.15, 15))
    return Evidence.of(cluster, hints, FitConfig()).problem, model.constrain(start)


def test_the_extension_is_built_and_chosen():
    assert NATIVE[-1:] == ("baseline",)
    assert NATIVE[0] == kernel.BACKEND


@pytest.mark.parametrize("backend", kernel.BACKENDS)
@pytest.mark.parametrize("model", GENERAL)
@pytest.mark.parametrize("seed", range(3))
def test_jacobian_matches_finite_differences_on_the_surface(backend, model, seed, monkeypatch):
    body = random_superquadric(np.random.default_rng(seed), model)
    body = body.replace(shape=np.clip(body.shape, 0.2, 1.6))
    row, problem = candidate_of(body, model), Problem(body.surface_points(203).T, Settings(slide_weight=0.0))
    jacobian = on(backend, monkeypatch, kernel.evaluate, problem, row, jacobian=True).jacobian
    for index in np.flatnonzero(row[UNKNOWNS] >= 0):
        step = 1e-5 * np.eye(15)[index]
        ahead, behind = (on("numpy", monkeypatch, kernel.evaluate, problem, moved(row, s))[0] for s in (step, -step))
        np.testing.assert_allclose(jacobian[index], (ahead - behind) / 2e-5, atol=0.01, rtol=0.01)


@pytest.mark.parametrize("backend", NATIVE)
@pytest.mark.parametrize("model", GENERAL)
@pytest.mark.parametrize("shape", [(0, 0), (0.01, 2), (0.1, 1), (1, 1), (2, 0.05), (2, 2)])
def test_extension_matches_numpy_over_the_whole_range_of_exponents(backend, model, shape, monkeypatch):
    rng = np.random.default_rng(1)
    body = random_superquadric(rng, model).replace(shape=shape)
    points = spoilt_points(body, rng, 299, noise=0.05).T.astype(np.float32)
    arguments = Problem(points, Settings()), candidate_of(body, model), True
    ours, theirs = (on(name, monkeypatch, kernel.evaluate, *arguments) for name in (backend, "numpy"))
    free = arguments[1][UNKNOWNS] >= 0
    np.testing.assert_allclose(ours.residuals, theirs.residuals, atol=2e-4)
    np.testing.assert_allclose(ours.memberships, theirs.memberships, atol=1e-3)
    np.testing.assert_allclose(ours.jacobian[free], theirs.jacobian[free], atol=5e-3, rtol=5e-3)


@pytest.mark.parametrize("backend", NATIVE)
@pytest.mark.parametrize("model", MODELS)
def test_extension_takes_the_same_steps_as_numpy(backend, model, monkeypatch):
    problem, start = hinted_problem(model)
    start[SHAPE] = np.maximum(start[SHAPE], 0.1)  # at a sharp edge, rounding decides which face a point takes
    problem, outcomes = problem.thinned(301, iterations=3), []
    free = np.ix_(*[start[UNKNOWNS] >= 0] * 2)
    for name in (backend, "numpy"):
        rows, information, trace = start[None].copy(), np.empty((15, 15)), np.empty(3)
        on(name, monkeypatch, kernel.descend, problem, rows, information, trace)
        outcomes.append((rows, information[free] / information[free].max(), trace))
    for ours, theirs in zip(*outcomes, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=2e-3, rtol=1e-3)


@pytest.mark.parametrize("backend", NATIVE)
@pytest.mark.parametrize("model", [MODELS["rigid"], MODELS["tapered_bent"], CUP, TRAY], ids=lambda model: model.name)
def test_extension_matches_numpy_in_free_space_and_for_vessels(backend, model, monkeypatch):
    problem, start = problem_in_view(model)
    blind = replace(problem, free_space=Problem(problem.points, Settings()).free_space)
    assert penalties(problem, start, start).cost > penalties(blind, start, start).cost + 2
    ours, theirs = start[None].copy(), start[None].copy()
    for name, rows in ((backend, ours), ("numpy", theirs)):
        on(name, monkeypatch, kernel.descend, problem.thinned(301, iterations=2), rows)
    np.testing.assert_allclose(ours, theirs, atol=5e-3, rtol=2e-3)


@pytest.mark.parametrize("backend", NATIVE)
def test_extension_places_several_solids_as_numpy_does(backend, monkeypatch):
    bodies, units = tabletop(0)[:2], Units(np.zeros(3), 0.1)
    points = np.vstack([body.surface_points(101) for body in bodies]).T / units.radius
    problem = Problem(points, Settings(iterations=8, tolerance=1e-9, min_variance=1e-3), stiffness=(0.1,) * 15)
    solids = np.array([candidate_of(body, "rigid", units) for body in bodies])
    truth = candidate_of(bodies[0].replace(pose=np.eye(4)), "rigid")
    outcomes = []
    for name in (backend, "numpy"):
        row, information = moved(truth, np.r_[0.03, -0.02, 0.02, 0.02, 0.03, -0.02, [0] * 9]), np.zeros((15, 15))
        on(name, monkeypatch, kernel.place_each, [(problem, row, information, solids)])
        np.testing.assert_allclose(units.pose(row), np.eye(4), atol=1e-3)
        outcomes.append(information / information.max())
    np.testing.assert_allclose(*outcomes, atol=2e-3)


@pytest.mark.parametrize("backend", NATIVE)
def test_extension_carves_as_numpy_does(backend, monkeypatch):
    depth = np.random.default_rng(0).uniform(0, 40, (5, 7)).repeat(6, axis=0).repeat(5, axis=1)
    ours, theirs = (on(name, monkeypatch, kernel.carve, depth, 12, 2.5) for name in (backend, "numpy"))
    assert ours.max() > 3
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


def test_many_problems_on_two_threads_end_as_each_does_alone():
    problems, starts = zip(*(hinted_problem("tapered", index) for index in range(5)), strict=True)
    problems, together = [problem.thinned(200, iterations=5) for problem in problems], np.array(starts)[:, None]
    alone = together.copy()
    kernel.descend_each([(*pair, np.empty(0)) for pair in zip(problems, together, strict=True)], threads=2)
    for problem, rows in zip(problems, alone, strict=True):
        kernel.descend(problem, rows)
    assert np.array_equal(together, alone) and not np.array_equal(together[:, 0], starts)


@pytest.mark.parametrize("index", [3, 4])
def test_gradient_of_the_hints_and_priors_matches_finite_differences(index):
    problem, start = hinted_problem("tapered_bent", index)
    start[SHAPE] = 0.7, 1.2
    steps = 1e-6 * np.eye(15)
    costs = np.array([[penalties(problem, moved(start, s), start).cost for s in (step, -step)] for step in steps])
    gradient = penalties(problem, start, start).gradient
    np.testing.assert_allclose(gradient, (costs[:, 0] - costs[:, 1]) / 2e-6, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("model", GENERAL)
def test_reach_is_the_support_function(model):
    rng = np.random.default_rng(2)
    body = random_superquadric(rng, model).replace(pose=np.eye(4))
    directions = rng.standard_normal((50, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    reach, _ = Surface.of(candidate_of(body, model)).reach(directions, "bent" in model)
    np.testing.assert_allclose(reach, (body.mesh(256).vertices @ directions.T).max(axis=0), rtol=0.015)


@pytest.mark.parametrize("backend", kernel.BACKENDS)
def test_points_on_axes_at_the_centre_and_far_away_stay_finite(backend, monkeypatch):
    body = random_superquadric(np.random.default_rng(0), "tapered_bent").replace(pose=np.eye(4))
    points = np.vstack([np.zeros(3), np.eye(3), -1e4 * np.eye(3), [0, 0, -body.size[2] / body.taper[0]]]).T
    rows, problem = candidate_of(body, "tapered_bent")[None], Problem(points, Settings(iterations=5))
    assert all(np.isfinite(part).all() for part in on(backend, monkeypatch, kernel.evaluate, problem, rows[0], True))
    kernel.descend(problem, rows)
    assert np.isfinite(rows).all() and rows[0, COST] != 0


def test_the_numpy_form_gives_the_same_fit(monkeypatch):
    body = random_superquadric(np.random.default_rng(3))
    result = on("numpy", monkeypatch, fit, body.surface_points(200), "rigid")
    np.testing.assert_allclose(np.sort(result.superquadric.size), np.sort(body.size), rtol=1e-3)


def test_a_missing_extension_warns_and_falls_back():
    hide = "import sys; sys.modules['sq_perception.fitting.solver._native'] = None; "
    code = hide + "from sq_perception.fitting.solver import kernel; print(kernel.BACKEND)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "numpy"
    assert "C++ extension did not load" in run.stderr


def test_arrays_of_the_wrong_layout_are_refused():
    with pytest.raises(ValueError, match="layout"):
        kernel.descend(Problem(np.zeros((3, 20)), Settings()), np.zeros((1, 7)))
