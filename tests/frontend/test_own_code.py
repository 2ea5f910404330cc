"""Users' own potentials and functions: any names for their parameters, and edits between runs."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from numpyro import handlers

import actionmix as am
from actionmix.inference import Gibbs, classical
from actionmix.inference.svi import pin_model
from actionmix.models import FromFunction, action_mixture, get_potential, make_problem, mocks
from actionmix.models.df.priors import broad_mixture
from actionmix.running.runner import running

pytestmark = pytest.mark.filterwarnings("ignore::actionmix.ActionmixWarning")

X, V = mocks.oscillator(np.random.default_rng(0), 30)
WIDE = dist.LogUniform(0.1, 10.0)


def test_a_potential_may_have_an_alpha_and_the_names_of_a_result(tmp_path):
    def well(r, alpha, radius):
        return (alpha * r) ** 2 / 2

    result = am.fit(
        am.Catalogue(X, 3 * V, "natural"),
        well,
        priors={"alpha": WIDE, "radius": dist.Uniform(5.0, 6.0)},
        alpha=dist.Gamma(200.0, 400.0),
        mass_at=2.0,
        chains=1,
        draws=100,
        progress=False,
    )
    result.save(tmp_path / "fit.nc")
    result = am.load(tmp_path / "fit.nc")
    means = {name: row["mean"] for name, row in result.summary()["parameters"].items()}
    assert means == pytest.approx({"alpha": 3, "radius": 5.5, "df.alpha": 0.5}, rel=0.06)
    assert_allclose(result.enclosed_mass(2.0), 8 * result["alpha"] ** 2)


@pytest.mark.parametrize("name", ["alpha", "outlier_fraction", "systemic_vlos"])
def test_no_name_gives_a_parameter_another_role(name):
    x, v = np.random.default_rng(0).normal(size=(2, 6, 3))
    options = {"member_probability": np.full(6, np.nan), "systemic": True, "truncation": 2}

    def actions(values, x, v):
        return get_potential("harmonic").finder().actions({"omega": values[name]}, x, v)

    own = make_problem(x, v, actions, fixed={name: 0.7}, **options)
    built_in = make_problem(x, v, get_potential("harmonic"), fixed={"omega": 0.7}, **options)

    @jax.jit
    def likelihoods(problem):
        values = {**problem.fixed, **dict.fromkeys(problem.free, 0.2)}
        mixture = broad_mixture(jax.random.key(0), problem.df)[0]
        return problem.log_likelihoods(values, mixture), problem.concentration(values)

    assert len(own.free) == len(built_in.free) == 4
    for found, expected in zip(likelihoods(own), likelihoods(built_in), strict=True):
        assert_allclose(found, expected)


def test_a_name_that_cannot_be_kept_is_refused_at_once():
    problem = make_problem(
        X, V, get_potential(lambda r, spread: spread * r), priors={"spread": WIDE}
    )
    for start in (Gibbs, handlers.seed(action_mixture, 0)):
        with pytest.raises(am.InputError, match="site 'spread'"):
            start(problem)
    with pytest.raises(am.InputError, match="'error' of its own"):
        am.scan(am.Catalogue(X, V, "natural"), lambda r, error: error * r, grid={"error": [1.0]})


def test_a_potential_whose_captured_value_changes_is_computed_afresh():
    omega = 1.0
    well = FromFunction(lambda r: (omega * r) ** 2 / 2)
    for omega in (1.0, 2.0):
        J = am.actions(am.Catalogue(X, V, "natural"), well)["J"]
        assert_allclose(J, (omega * X**2 + V**2 / omega)[:, 0] / 2)
        assert_allclose(
            classical.virial_factor(well, {}, X, V), (V**2).sum() / ((omega * X) ** 2).sum()
        )


def test_a_mock_follows_a_profile_whose_captured_value_changes():
    size, kepler, medians = 1.0, get_potential("point-mass"), []

    def profile(x):
        return mocks.PROFILES["hernquist"](x / size)

    for size in (1.0, 3.0):  # noqa: B007
        x, _ = mocks.spherical_tracers(np.random.default_rng(0), 99, kepler, {"mass": 1}, profile)
        medians.append(np.median(np.linalg.norm(x, axis=1)))
    assert_allclose(medians[1] / medians[0], 3, rtol=1e-3)


def test_a_selection_whose_captured_value_changes_gets_its_own_normaliser():
    stars, scale = am.Catalogue(*np.random.default_rng(0).normal(size=(2, 9, 3)), "natural"), 1.0

    def completeness(r):
        return jnp.exp(-r / scale)

    def table(function):
        problem = am.build_problem(stars, "nfw", completeness=function, selection_refinement=0.5)
        return np.asarray(problem.selection.completeness)

    before, scale = table(completeness), 5.0
    assert_allclose(table(completeness), table(lambda r: jnp.exp(-r / 5.0)))
    assert table(completeness).sum() > 1.05 * before.sum()


def test_edited_code_does_not_resume_the_old_codes_checkpoint(tmp_path):
    def checkpoint(stiffness=1.0, measured=1.0):
        def well(r, k):
            return stiffness * k * r**2

        def model(problem, leftover):
            numpyro.sample("measured", dist.Normal(), obs=measured)
            action_mixture(problem, leftover=leftover)

        problem = make_problem(X, V, get_potential(well), fixed={"k": 1.0}, truncation=2)
        with running({"checkpoint": tmp_path, "progress": False}) as runner:
            return runner.for_job([problem], (), pin_model(model, problem)).store.path

    assert checkpoint() == checkpoint()
    assert len({checkpoint(), checkpoint(stiffness=2.0), checkpoint(measured=2.0)}) == 3
