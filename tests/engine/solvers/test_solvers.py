import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import multivariate_normal

from hbkmr_engine.model.matrices import Matrices
from hbkmr_engine.progress import finish, repeatable
from hbkmr_engine.solvers import choice
from hbkmr_engine.solvers.choice import measure_error
from hbkmr_engine.solvers.dense import Dense, DenseConditional
from hbkmr_engine.solvers.fixed_basis import build_basis
from hbkmr_engine.solvers.nystrom import Nystrom, NystromConditional
from tests.engine import plain
from tests.engine.plain import Parameters

V = plain.BETA_VARIANCE


def make(kind, data, p, tolerance):
    if kind == "dense":
        return Dense(data, V)
    if kind == "nystrom":
        return Nystrom(data, V, tolerance, max_rank=len(data))
    rng = np.random.default_rng(0)
    anchors = [plain.near(p, rng, len(data)).on(data)[0] for _ in range(12)]
    return finish(build_basis(data, V, anchors, p.on(data)[1], tolerance, len(data)))


CASES = [("dense", False), ("dense", True), ("nystrom", False), ("nystrom", True), ("fixed", False)]


@pytest.mark.parametrize("covariates", [0, 2])
@pytest.mark.parametrize(("kind", "clustered"), CASES)
def test_a_tight_solver_gives_the_plain_formulas(kind, clustered, covariates):
    data, p = plain.random_problem(1, 240, covariates=covariates, clustered=clustered)
    conditional = make(kind, data, p, 1e-5).condition(*p.on(data))
    assert conditional.evidence.log_likelihood == pytest.approx(plain.log_likelihood(data, p), abs=1e-3)

    inverse = np.linalg.inv(plain.marginal_covariance(data, p))
    alpha, diagonal = conditional.row_terms()
    np.testing.assert_allclose(alpha, inverse @ data.y, atol=2e-3)
    np.testing.assert_allclose(diagonal, inverse.diagonal(), rtol=2e-3)

    beta_mean, beta_covariance = plain.condition(data, p, V * data.x.T, V * np.eye(covariates))
    root = conditional.evidence.beta_root
    np.testing.assert_allclose(conditional.evidence.beta_mean, beta_mean, atol=1e-4)
    np.testing.assert_allclose(root @ root.T, beta_covariance, atol=1e-6)

    rng = np.random.default_rng(2)
    z, x = rng.normal(size=(6, 3)), rng.normal(size=(6, covariates))
    cluster = np.array([0, 5, 5, -1, 17, -1]) if clustered else None
    found = conditional.moments(conditional.cross_covariance(z), np.full(6, p.tau + p.cluster_variance), x, cluster)
    np.testing.assert_allclose(found, plain.mean_at(data, p, z, x, cluster), atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "clustered"), [("nystrom", False), ("nystrom", True), ("fixed", False), ("fixed", True)]
)
def test_a_low_rank_solver_stays_within_its_tolerance_at_a_fraction_of_the_rank(kind, clustered):
    data, p = plain.random_problem(3, 900, clustered=clustered)
    rng, solver = np.random.default_rng(4), make(kind, data, p, 0.03)
    error = finish(measure_error(solver, data, V, [plain.near(p, rng, len(data)).on(data) for _ in range(10)]))
    assert 0 < error.sd < 0.1
    assert abs(error.offset) < 0.1
    assert (solver if kind == "fixed" else solver.condition(*p.on(data))).rank < len(data) / 4


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize(("tau", "precision"), [(0.05, np.float32), (3.0, np.float32), (3000.0, float), (1e-30, float)])
def test_single_precision_is_used_only_where_it_gives_the_dense_results(tau, precision, clustered):
    data, p = plain.random_problem(3, 600, clustered=clustered)
    nearly_collinear = np.c_[data.x, data.x[:, 0] + 1e-3 * np.random.default_rng(1).normal(size=len(data))]
    data, p = Matrices(data.y, data.z, nearly_collinear, data.w, data.cluster), p._replace(tau=tau, r=p.r / 3)
    found = Nystrom(data, V, 0.03, max_rank=len(data), allows_single=True).condition(*p.on(data))
    exact = Dense(data, V).condition(*p.on(data))
    assert found._factor.features.dtype == precision
    assert found.evidence.log_likelihood == pytest.approx(exact.evidence.log_likelihood, abs=0.08)
    np.testing.assert_allclose(found.row_terms()[1], exact.row_terms()[1], rtol=0.01)

    (mean, variance), (true_mean, true_variance) = (
        each.moments(each.cross_covariance(data.z[:20] / 2), np.full(20, tau), data.x[20:40]) for each in (found, exact)
    )
    np.testing.assert_allclose((mean - true_mean) / np.sqrt(true_variance), 0, atol=0.05)
    np.testing.assert_allclose(variance, true_variance, rtol=0.02)
    np.testing.assert_allclose(found.evidence.beta_root, exact.evidence.beta_root, rtol=0.02, atol=1e-3)


@pytest.mark.parametrize(("kind", "clustered"), CASES)
def test_another_response_is_as_if_it_were_the_datas(kind, clustered):
    data, p = plain.random_problem(1, 160, clustered=clustered)
    other = Matrices(data.y + np.sin(data.z[:, 0]), data.z, data.x, data.w, data.cluster)
    conditional = make(kind, data, p, 1e-5).condition(*p.on(data), other.y)
    assert conditional.evidence.log_likelihood == pytest.approx(plain.log_likelihood(other, p), abs=1e-3)


def test_a_basis_built_for_the_wrong_parameters_is_found_out():
    data, p = plain.random_problem(3, 500, r=1.0)
    solver, rng = make("fixed", data, p._replace(r=p.r / 50), 0.03), np.random.default_rng(4)
    error = finish(measure_error(solver, data, V, [plain.near(p, rng, len(data)).on(data) for _ in range(6)]))
    assert error.offset < -0.5


@pytest.mark.parametrize("tolerance", [choice.REFERENCE_TOLERANCE, 5.0], ids=["sound", "too rough"])
def test_a_finer_factor_stands_in_for_the_dense_likelihood_only_if_it_agrees(tolerance, monkeypatch):
    data, p = plain.random_problem(3, 900)
    rng, solver = np.random.default_rng(4), make("nystrom", data, p, 0.3)
    points = [plain.near(p, rng, len(data)).on(data) for _ in range(6)]
    dense = finish(measure_error(solver, data, V, points))
    monkeypatch.setattr(choice, "MAX_ALL_DENSELY", 0)
    monkeypatch.setattr(choice, "REFERENCE_TOLERANCE", tolerance)
    found = finish(measure_error(solver, data, V, points))
    assert found == pytest.approx(dense, abs=0.005) and dense.sd > 0.02
    assert (found == dense) == (tolerance > 1)


def test_nystrom_turns_dense_only_for_a_kernel_of_high_rank():
    data, p = plain.random_problem(5, 300)
    solver = Nystrom(data, V, 0.05)
    assert isinstance(solver.condition(*p.on(data)), NystromConditional)
    assert isinstance(solver.condition(*p._replace(r=p.r * 100).on(data)), DenseConditional)


def test_the_linear_gram_is_exact_for_one_categorical_predictor():
    data, p = plain.random_problem(6, 600)
    data, p = Matrices(data.y, data.z, data.x, data.w[:, [0, 2]]), p._replace(gamma=p.gamma[[0, 2]])
    solver, gamma = make("fixed", data, p, 0.1), p.gamma + np.array([0.7, -1.2])
    rows = np.vstack([solver.basis, data.targets])
    gram, log_determinant = solver.linear_gram.at(np.exp(data.w @ gamma))
    np.testing.assert_allclose(gram, (rows * np.exp(-data.w @ gamma)) @ rows.T, rtol=1e-8, atol=1e-8)
    assert log_determinant == pytest.approx((data.w @ gamma).sum())


def test_far_from_its_centre_a_fixed_basis_uses_the_exact_weights():
    data, p = plain.random_problem(6, 600)
    solver, far = make("fixed", data, p, 1e-4), p._replace(gamma=p.gamma + np.array([0.5, -0.9, 0]))
    assert solver.linear_gram.at(far.on(data)[1]) is None
    assert solver.condition(*far.on(data)).evidence.log_likelihood == pytest.approx(
        plain.log_likelihood(data, far), abs=0.02
    )


@pytest.mark.parametrize("clustered", [False, True])
def test_the_gradient_is_the_slope_of_the_likelihood(clustered):
    data, p = plain.random_problem(7, 60, clustered=clustered)
    logs = np.concatenate([np.log([p.tau, *p.r]), p.gamma, np.log([p.cluster_variance] * clustered)])

    def height(v):
        return plain.log_likelihood(data, Parameters(np.exp(v[0]), np.exp(v[1:4]), v[4:7], np.exp(v[-1]) * clustered))

    slopes = [(height(logs + step) - height(logs - step)) / 2e-4 for step in 1e-4 * np.eye(len(logs))]
    found = Dense(data, V).condition(*p.on(data)).gradient()
    gradient = np.r_[found.tau, found.r, found.variance @ data.w, found.cluster_variance]
    np.testing.assert_allclose(gradient[: len(logs)], slopes, atol=1e-4)


def test_the_joint_likelihoods_moments_are_those_of_many_draws_of_beta():
    data, p = plain.random_problem(8, 30, covariates=3)
    evidence, rng = Dense(data, 0.05).condition(*p.on(data)).evidence, np.random.default_rng(0)
    beta = evidence.beta_mean + rng.normal(size=(200_000, 3)) @ evidence.beta_root.T
    log_l = multivariate_normal.logpdf(data.y - beta @ data.x.T, cov=plain.covariance(data, p))
    expected = logsumexp(log_l) - np.log(len(log_l)), log_l.mean(), log_l.var()
    assert evidence.joint_moments() == pytest.approx(expected, abs=0.15)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), shift=st.floats(-1e3, 1e3), copies=st.integers(1, 3), log_r=st.floats(-6, 4))
def test_the_likelihood_ignores_row_order_and_the_exposures_origin(seed, shift, copies, log_r):
    data, p = plain.random_problem(seed, 40)
    p = p._replace(r=p.r * np.exp(log_r))
    data = data.take(np.arange(40).repeat(copies))
    moved = data.take(np.random.default_rng(seed).permutation(len(data)))
    moved = Matrices(moved.y, moved.z + shift, moved.x, moved.w)
    for solver in (Dense(moved, V), Nystrom(moved, V, 1e-6, max_rank=len(data))):
        assert solver.condition(*p.on(moved)).evidence.log_likelihood == pytest.approx(
            plain.log_likelihood(data, p), abs=1e-3
        )


@pytest.mark.parametrize("kind", ["nystrom", "fixed"])
def test_threads_that_share_many_rows_change_no_digit(kind):
    rng = np.random.default_rng(0)
    y, x, *z = rng.normal(size=(4, 13_000))
    data = Matrices(y, np.transpose(z), x[:, None], np.c_[np.ones_like(x), x])
    p, found = Parameters(0.5, np.full(2, 0.1), np.array([0.0, 0.2])), []
    for threads in (1, 3):
        with repeatable(threads):
            solver = (
                Nystrom(data, V, 0.1)
                if kind == "nystrom"
                else finish(build_basis(data, V, [p.on(data)[0]], p.on(data)[1], 0.1, 200))
            )
            found.append(solver.condition(*p.on(data)).row_terms())
    np.testing.assert_array_equal(*found)
