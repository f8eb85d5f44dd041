"""Shapes come back from their points: whole, cut, noisy or among outliers."""

from dataclasses import fields

import numpy as np
import pytest

from sq_perception import FitConfig, SqPerceptionError, Superquadric, fit
from sq_perception.config.fitting import MODELS
from sq_perception.errors import ConfigError, FitError, InputError
from sq_perception.simulation import placed, random_pose, random_superquadric, spoilt_points, surface_gap

BODY = random_superquadric(np.random.default_rng(0))
POINTS = BODY.surface_points(500)


def is_finite(result):
    numbers = [getattr(result, field.name) for field in fields(result)]
    return all(np.isfinite(value).all() for value in numbers if isinstance(value, (float, np.ndarray)))


@pytest.mark.parametrize(
    ("model", "spoil", "least"),
    [
        *((model, {}, 9) for model in MODELS if model != "auto"),
        ("rigid", {"visible": 0.3}, 9),
        ("rigid", {"outliers": 0.8}, 9),
        ("tapered", {"visible": 0.5}, 9),
        ("tapered", {"visible": 0.5, "noise": 0.05}, 7),
        ("tapered", {"visible": 0.5, "outliers": 0.3}, 8),
        ("bent", {"noise": 0.05}, 9),
    ],
)
def test_the_whole_surface_is_recovered_in_most_of_ten_cases(model, spoil, least):
    rng, recovered = np.random.default_rng(1), 0
    for _ in range(10):
        body = random_superquadric(rng, model)
        result = fit(spoilt_points(body, rng, **spoil), model)
        assert result.model == model
        recovered += surface_gap(result.superquadric, body) < 0.02 + spoil.get("noise", 0)
    assert recovered >= least


@pytest.mark.parametrize("e1", [0, 0.05, 1, 2])
@pytest.mark.parametrize("e2", [0, 0.05, 1, 2])
def test_stable_at_the_ends_of_the_exponents_range(e1, e2):
    body = BODY.replace(size=(1, 1.5, 2.2), shape=(e1, e2))
    assert surface_gap(fit(body.surface_points(800), "rigid").superquadric, body) < 0.01


def test_primitives_obey_their_constraints_on_points_of_another_shape():
    sphere, cylinder, ellipsoid, box = (fit(POINTS, m).superquadric for m in ("sphere", "cylinder", "ellipsoid", "box"))
    assert np.ptp(sphere.size) == 0 and cylinder.size[0] == cylinder.size[1]
    assert [body.shape.tolist() for body in (sphere, cylinder, ellipsoid, box)] == [[1, 1], [0, 1], [1, 1], [0, 0]]
    assert not any(body.is_deformed for body in (sphere, cylinder, ellipsoid, box))


@pytest.mark.parametrize("model", ["rigid", "tapered", "bent", "tapered_bent"])
def test_auto_names_the_deformation(model):
    rng = np.random.default_rng(2)
    bodies = [random_superquadric(rng, model).replace(size=(0.6, 0.9, 2.5)) for _ in range(10)]
    assert sum(fit(spoilt_points(body, rng, noise=0.01)).model == model for body in bodies) >= 8


def test_auto_spends_no_deformation_on_noise():
    rng = np.random.default_rng(3)
    assert {fit(spoilt_points(random_superquadric(rng), rng, noise=0.1)).model for _ in range(10)} == {"rigid"}


def test_a_bend_never_folds_even_where_the_points_do():
    angle, around = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, 1500))
    arm = 1 + 0.98 * np.cos(around)
    ring = np.column_stack([arm * np.cos(angle), arm * np.sin(angle), 0.98 * np.sin(around)])
    body = fit(ring, "bent").superquadric
    spots = body.surface_points(500)
    np.testing.assert_allclose(body.gauge(spots), 1, atol=1e-6)


@pytest.mark.parametrize("floor_points", [700, 3000])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_box_off_centre_on_a_floor(floor_points, noise):
    rng = np.random.default_rng(0)
    box = placed(Superquadric((0.5, 0.7, 0.6), (0.1, 0.1)), x=1.7, y=-1.5, yaw=0.4)
    floor = np.column_stack([rng.uniform(-3, 3, (floor_points, 2)), np.zeros(floor_points)])
    points = np.vstack([box.surface_points(800), floor])
    turn = random_pose(rng)
    result = fit((points + rng.normal(0, noise, points.shape)) @ turn[:3, :3].T + turn[:3, 3])
    assert surface_gap(result.superquadric, box.transformed(turn)) < 0.02
    assert result.memberships[:800].mean() > 0.8 and result.memberships[800:].mean() < 0.15


def test_memberships_single_out_the_outliers_and_noise_is_measured():
    result = fit(spoilt_points(BODY, np.random.default_rng(0), noise=0.01, outliers=0.5), "rigid")
    assert result.memberships[:1000].mean() > 0.9 and result.memberships[1000:].mean() < 0.1
    assert result.inlier_share == pytest.approx(2 / 3, abs=0.04)
    assert result.noise == pytest.approx(0.01, rel=0.25)
    assert result.converged


@pytest.mark.parametrize("visible", [0.3, 0.6, 1.0])
def test_coverage_is_the_share_of_the_surface_seen(visible):
    points = spoilt_points(BODY, np.random.default_rng(0), count=3000, visible=visible)
    assert fit(points, "rigid").coverage == pytest.approx(visible, abs=0.12)


def test_a_warm_start_takes_fewer_iterations():
    rng = np.random.default_rng(0)
    before = fit(spoilt_points(BODY, rng, noise=0.01), "rigid")
    body = BODY.replace(pose=BODY.pose + np.outer([0.1, -0.05, 0.05, 0], [0, 0, 0, 1]))
    points = spoilt_points(body, rng, noise=0.01)
    cold, warm = fit(points, "rigid"), fit(points, "rigid", initial=before.superquadric)
    assert warm.iterations < cold.iterations / 5
    assert surface_gap(warm.superquadric, body) < 0.01
    np.testing.assert_allclose(warm.superquadric.pose, before.superquadric.pose, atol=0.15)


def test_auto_keeps_the_deformation_of_its_initial_shape():
    body = random_superquadric(np.random.default_rng(0), "bent")
    assert fit(body.surface_points(300), initial=body).model == "bent"


def test_the_traced_objective_falls():
    start = BODY.replace(size=BODY.size * 1.2, shape=(1, 1))
    result = fit(spoilt_points(BODY, np.random.default_rng(0), noise=0.02), initial=start, trace=True)
    assert len(result.objective) == result.iterations > 3
    assert (np.diff(result.objective) < 1e-3).all() and result.objective[-1] < result.objective[0] - 10
    assert fit(POINTS).objective == ()


def test_lambda_and_the_outlier_weight_act():
    points = spoilt_points(BODY, np.random.default_rng(0), noise=0.03, outliers=0.2)
    shares = [fit(points, "rigid", config=FitConfig(fuzziness=value)).inlier_share for value in (1.5, 3, 12)]
    assert shares == sorted(set(shares))
    assert fit(points, "rigid", config=FitConfig(outlier_weight=0)).inlier_share > 0.99


@pytest.mark.parametrize("model", ["rigid", "tapered", "bent", "sphere", "cylinder"])
def test_the_papers_own_algorithm_fits_a_whole_shape(model):
    body = random_superquadric(np.random.default_rng(4), model)
    result = fit(body.surface_points(400), model, config=FitConfig(method="paper"), trace=True)
    assert surface_gap(result.superquadric, body) < 0.03
    assert result.objective[-1] < 0.01 * result.objective[0]
    assert is_finite(result)


def test_points_that_are_not_finite_are_skipped():
    spoilt = np.vstack([[np.nan, 0, 0], POINTS, [0, np.inf, 0], [1e300, 0, 0]])
    result = fit(spoilt, "rigid")
    assert result.superquadric == fit(POINTS, "rigid").superquadric
    assert result.memberships[[0, -2, -1]].tolist() == [0, 0, 0] and len(result.memberships) == len(spoilt)


def test_a_few_wild_points_cost_nothing():
    result = fit(np.vstack([POINTS, [[1e9, 0, 0], [0, -1e5, 3], [300, 0, 0]]]), "rigid")
    assert surface_gap(result.superquadric, BODY) < 0.01 and is_finite(result)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("viewpoint", [None, (0.3, 0, 4)])
def test_flat_points_give_a_finite_result(model, viewpoint):
    points = np.random.default_rng(0).uniform(-1, 1, (400, 3)) * [1, 0.5, 0]
    result = fit(points, model, viewpoint)
    assert is_finite(result)
    if model in ("auto", "rigid", "box"):
        assert result.residual < 0.01
        np.testing.assert_allclose(np.sort(result.superquadric.size), [0, 0.5, 1], atol=0.12)


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([], "at least 12 finite points, not 0"),
        (POINTS[:11], "not 11"),
        (np.full((50, 3), np.nan), "not 0"),
        (np.full((50, 3), 0.1), "one place"),
        (np.zeros((50, 3)), "one place"),
        (np.vstack([np.zeros((60, 3)), POINTS[:4]]), "one place"),
        (np.outer(np.arange(50), [0.1, 0.2, 0.3]) + 7, "one line"),
    ],
)
def test_points_without_a_shape_are_refused_with_the_cause(points, cause):
    with pytest.raises(FitError, match=cause):
        fit(points)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"points": POINTS.T}, InputError, r"shape \(N, 3\)"),
        ({"points": "cloud.pcd"}, InputError, "array of numbers"),
        ({"model": "cone"}, ConfigError, "one of auto, rigid"),
        ({"viewpoint": (0, np.nan, 0)}, InputError, "viewpoint must be finite"),
        ({"support_plane": (0, 0, 0, 1)}, InputError, "normal"),
        ({"initial": [1, 1, 1]}, InputError, "initial must be"),
    ],
)
def test_bad_arguments_are_named(arguments, error, cause):
    with pytest.raises(error, match=cause) as raised:
        fit(**{"points": POINTS} | arguments)
    assert isinstance(raised.value, SqPerceptionError)


@pytest.mark.parametrize("half_angle", [1.5, 2.5])
def test_a_horseshoe_is_one_bent_body(half_angle):
    body = Superquadric((0.2, 0.15, half_angle), (0.3, 1), random_pose(np.random.default_rng(0)), bend=(1, 0.7))
    assert surface_gap(fit(body.surface_points(800)).superquadric, body) < 0.01
