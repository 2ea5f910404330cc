"""A program written against commit 1118b24, with every released name and flag.

It must pass unchanged in every later release. `signatures.json` holds that commit's arguments.
"""

import inspect
import json
import pkgutil
from pathlib import Path

import astropy.units as u
import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import MCMC
from numpyro.infer.util import log_density
from scipy import stats

import actionmix as am
from actionmix.catalogue import Catalogue, read_projected_radii, write_catalogue
from actionmix.cli import main
from actionmix.inference import Gibbs, classical, exact, initial_values, svi_evidence
from actionmix.inference.classical import virial_frequency
from actionmix.models import (
    FromDensity,
    FromFunction,
    Potential,
    Problem,
    ReflectedGaussian,
    TruncatedWishart,
    action_mixture,
    compute_actions,
    get_potential,
    make_problem,
    mocks,
)
from actionmix.models.actions import radial_phases
from actionmix.models.potentials import Parameter

pytestmark = pytest.mark.filterwarnings("ignore::actionmix.ActionmixWarning")

SIGNATURES = json.loads((Path(__file__).parent / "signatures.json").read_text())
X, V = mocks.oscillator(np.random.default_rng(0), 8, 1.0, (0.9, 1.0), (0.0, 1.0))
HARMONIC = get_potential("harmonic", G=1.0)
PAPER = {"j_box": 6.0, "j_max": 18.0, "delta_j": 1e-3}


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_call_that_was_valid_still_is(name):
    signature, released = inspect.signature(pkgutil.resolve_name(name)), SIGNATURES[name]
    positional = [argument for argument, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **{a: 0 for a, kind, _ in released if kind == "KEYWORD_ONLY"})
    signature.bind(**{argument: 0 for argument, _, required in released if required})


def test_catalogues(tmp_path):
    stars = am.mock("spherical", 20, seed=1, potential="isochrone", fixed={"mass": 1e9, "r_s": 1})
    built = Catalogue(stars.positions * u.kpc, stars.velocities * u.km / u.s, extra={"g": [1] * 20})
    write_catalogue(built.with_velocity_error(2.0), tmp_path / "stars.ecsv")
    read = am.read_catalogue(tmp_path / "stars.ecsv", "pc,km/s")
    assert_allclose(read.positions, 1000 * stars.positions)
    assert_allclose(read.covariance[:, 5, 5], 4)
    assert (read.kind, read.dimensions, read.is_exact, len(read[:3])) == ("cartesian", 3, False, 3)
    assert (read.column("g").sum(), read.rows[-1], len(read.columns)) == (20, 20, 9)
    assert (read.projected().kind, read.with_dimensions(1).observed.shape) == ("projected", (20, 2))
    assert "20 stars" in read.describe()
    assert len(am.Catalogue.line_of_sight([1.0, 2.0], [3.0, 4.0], 1.0, units="kpc,km/s")) == 2
    (tmp_path / "light.csv").write_text("x,y\n3,4\n5,12\n")
    assert_allclose(read_projected_radii(tmp_path / "light.csv", "kpc,km/s"), [5, 13])
    with pytest.raises(am.InputError):
        am.read_catalogue(tmp_path / "absent.csv")


def test_fits_scans_and_their_results(tmp_path):
    stars = am.Catalogue(X, V, "natural")
    where = {"seed": 1, "client": None, "checkpoint": tmp_path / "kept", "progress": False}
    lengths = {"chains": 2, "warmup": 100, "draws": 100, "thinning": 2, "mass_at": [1.0]}
    result = am.fit(stars, "harmonic", method="gibbs", **lengths, **where)
    (again,) = am.fit_many([stars], "harmonic", **lengths, **where)
    omega = result["omega"]
    assert_allclose(again["omega"], omega)
    assert abs(np.median(omega) - 1) < 0.1
    assert_allclose(result.enclosed_mass(2.0), 8 * omega**2)
    assert_allclose(result.circular_speed([1.0, 2.0]), np.outer(omega, [1, 2]))
    assert_allclose(result.density(2.0), 3 * omega**2 / (4 * np.pi))
    assert_allclose(result.density_slope(2.0), 0, atol=1e-9)
    assert result.memberships.shape == (8, 1)
    assert result.summary()["warnings"] == result.warnings
    assert result.to_arviz().posterior["omega"].shape == (2, 100)
    assert result.plots == ["profile", "corner", "actions", "phases"]
    with pytest.raises(am.InputError):
        result.anisotropy(1.0)

    grid = {"omega": np.linspace(0.5, 1.5, 41)}
    scan = am.scan(stars, "harmonic", grid=grid, method="exact", **PAPER, **where)
    J = am.actions(stars, "harmonic", fixed={"omega": 1.0})["J"]
    expected = exact.log_evidence(J[:, None], alpha=1.0, **PAPER) - 8 * np.log(2 * np.pi)
    assert_allclose(scan.log_evidence.sel(omega=1.0), expected)
    assert_allclose([scan.posterior.sum(), scan.marginal("omega").sum()], 1)
    assert (scan.log_bayes_factors.sel(scan.peak), scan.error.max()) == (0, 0)
    assert scan.log_marginal_evidence < scan.log_evidence.max()
    scan.save(tmp_path / "scan.nc")
    assert isinstance(am.load(tmp_path / "scan.nc"), am.Scan)
    assert list(am.compare([result, scan]).summary()["omega"]) == ["gibbs", "exact"]
    assert 0 < exact.best_partitions(J[:, None], alpha=1.0, count=1, **PAPER)[0].probability <= 1


def test_the_numpyro_pieces():
    problem = am.build_problem(am.Catalogue(X, V, "natural"), "harmonic", truncation=2)
    assert isinstance(problem, Problem)
    start = initial_values(problem, seed=1)
    mcmc = MCMC(Gibbs(problem), num_warmup=200, num_samples=200, progress_bar=False)
    mcmc.run(jax.random.key(0))
    assert set(mcmc.get_samples()) == set(start)
    assert abs(np.median(mcmc.get_samples()["omega"]) - 1) < 0.1

    def own(values, x, v):
        return compute_actions(HARMONIC, values, x, v, table=False)

    custom = make_problem(X, V, own, priors={"omega": problem.priors["omega"]}, truncation=2)
    density = jax.jit(lambda p: log_density(action_mixture, (p,), {"pointwise": True}, start)[0])
    assert_allclose(density(custom), density(problem))
    with pytest.raises(am.InputError):
        svi_evidence(problem, action_mixture)

    blob = ReflectedGaussian(np.zeros(1), np.eye(1), reflected=(True,))
    assert_allclose(blob.log_prob(np.ones(1)), stats.halfnorm.logpdf(1))
    wishart = TruncatedWishart(4.0, np.eye(2), t_min=None)
    assert_allclose(wishart.log_prob(np.eye(2)), stats.wishart(4, np.eye(2)).logpdf(np.eye(2)))


def test_potentials_of_ones_own():
    class Kepler(Potential):
        name = "kepler"
        parameters = {"mass": Parameter(0, 0, 1, 0.0, np.inf)}  # noqa: RUF012

        def evaluate(self, r, prepared):
            return -self.G * prepared["mass"] / r

        def default_priors(self, radius, speed):
            return {"mass": dist.LogUniform(0.1, 10.0)}

    plummer = FromDensity(lambda r, mass: 3 * mass / (4 * jnp.pi) * (1 + r**2) ** -2.5)
    for potential in (Kepler(), FromFunction(lambda r, mass: -mass / r), plummer):
        assert_allclose(jax.jit(potential.enclosed_mass)(1e3, {"mass": 2.0}), 2, rtol=1e-5)
    assert make_problem(X, V, Kepler(), truncation=2).free == ("mass",)
    assert list((Kepler() + HARMONIC).parameters) == ["kepler.mass", "harmonic.omega"]


def test_the_classical_estimators():
    at = HARMONIC, {"omega": 1.0}, X, V
    assert_allclose(classical.virial_factor(*at), virial_frequency(X, V) ** 2)
    cauchy = stats.cauchy.logpdf(V / X).sum()
    assert_allclose(classical.angle_log_likelihood(1.0, X, V), cauchy)
    assert_allclose(classical.orbit_superposition(1.0, X, V, 0.1).weights.sum(), 1)
    assert np.isfinite(classical.orbit_averaged_entropy(compute_actions(*at), "line", 3))
    phases = jax.jit(radial_phases, static_argnums=0)(*at)
    assert 0.2 < classical.roulette(phases).mean_phase < 0.8
    assert classical.phase_uniformity_p_value(phases) > 1e-3


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line):
        with pytest.raises(SystemExit) as exit:
            main(line.split())
        printed = capsys.readouterr()
        assert exit.value.code == 0, printed.err
        return printed.out

    return command


def test_the_commands(run):
    assert run("--version").startswith("actionmix ")
    assert "scan" in run("-h")
    run("mock oscillator -n 8 --seed 0 --amplitudes 0.9:1 --fix omega=1 -o line.csv")
    well = "line.csv --potential harmonic --units natural"
    lengths = "--chains 2 --warmup 100 --draws 100 --thinning 2"
    fit = json.loads(run(f"fit {well} {lengths} --mass-at 1 --json --quiet --output fit.nc"))
    assert abs(fit["parameters"]["omega"]["q50"] - 1) < 0.1
    assert json.loads(run("summary fit.nc --mass-at 1 --json"))["parameters"] == fit["parameters"]
    scan = json.loads(run(f"scan {well} --grid omega=0.5:2:9:log --method exact --json -o scan.nc"))
    assert_allclose(scan["peak"]["omega"], 1)
    assert "scan.nc" in json.loads(run("compare fit.nc scan.nc --json --output both.png"))["omega"]
    run("plot fit.nc --kind phases --output phases.png")
    assert len(json.loads(run(f"actions {well} --fix omega=1 --json --output J.csv"))["J"]) == 8
    assert {"both.png", "phases.png", "J.csv"} <= {path.name for path in Path().iterdir()}

    halo = "--potential isochrone --fix mass=1e11 --fix r_s=9 --units kpc,km/s --stars 20"
    tracers = "--profile plummer --scale 5 --beta 0 --anisotropy-radius 50 --velocity-error 2"
    run(f"mock spherical {halo} {tracers} --projected --radial-range 1:9 --output dwarf.csv")
    assert 1 < am.read_catalogue("dwarf.csv").positions[:, 0].max() < 9
    run(f"mock spherical {halo} {tracers} --distance-error 0.1 --missing-vlos 0.5 -o sky.csv")
    assert am.read_catalogue("sky.csv").kind == "sky"


KEYWORDS = {
    "--fix r_s=2": ("fixed", {"r_s": 2.0}),
    "--df-prior paper": ("df_prior", "paper"),
    "--symmetry axisymmetric": ("symmetry", "axisymmetric"),
    "--alpha 2.5": ("alpha", 2.5),
    "--truncation 7": ("truncation", 7),
    "--min-width 0.2": ("min_width", 0.2),
    "--j-box 3": ("j_box", 3),
    "--j-max 4": ("j_max", 4),
    "--delta-j 0.1": ("delta_j", 0.1),
    "--nodes 8": ("nodes", 8),
    "--radial-range 1:9": ("radial_range", (1, 9)),
    "--selection-refinement 2": ("selection_refinement", 2),
    "--populations a": ("populations", "a"),
    "--population-probabilities a,b": ("population_probabilities", "a,b"),
    "--trait a": ("trait", "a"),
    "--trait-error b": ("trait_error", "b"),
    "--n-populations 3": ("n_populations", 3),
    "--outliers": ("outliers", True),
    "--membership b": ("membership", "b"),
    "--half-light-radius 0.5": ("half_light_radius", 0.5),
    "--scheduler tcp://127.0.0.1:1": ("client", "tcp://127.0.0.1:1"),
    "--seed 5": ("seed", 5),
    "--method vb": ("method", "vb"),
    "-q": ("progress", False),
}


class ReachedError(Exception):
    pass


@pytest.mark.parametrize("verb", ["fit", "scan"])
def test_every_flag_reaches_its_keyword(verb, run, monkeypatch):
    def stop(stars, potential, **keywords):
        raise ReachedError(stars, keywords)

    def reached(line):
        with pytest.raises(ReachedError) as caught:
            run(f"{verb} {line} --potential nfw --units kpc,km/s")
        return caught.value.args

    monkeypatch.setattr(am, verb, stop)
    Path("dwarf.txt").write_text("10.0 0.1 5\n10.1 0.0 -4\n9.9 -0.1 2\n")
    Path("light.csv").write_text("R\n0.5\n0.7\n")
    reading = "--columns ra,dec,u --column vlos=u --distance 100 --centre 10,0 --velocity-error 2"
    priors = "loguniform:1:2 uniform:1:2 normal:1:2 lognormal:1:2 gamma:1:2".split()  # noqa: SIM905
    given = " ".join(f"--prior p{index}={prior}" for index, prior in enumerate(priors))
    stars, keywords = reached(
        f"dwarf.txt {reading} {' '.join(KEYWORDS)} {given} --light light.csv --checkpoint kept"
    )
    assert {name: keywords[name] for name, _ in KEYWORDS.values()} == dict(KEYWORDS.values())
    kinds = [dist.LogUniform, dist.Uniform, dist.Normal, dist.LogNormal, dist.Gamma]
    assert [type(prior) for prior in keywords["priors"].values()] == kinds
    assert_allclose(keywords["light"], [0.5, 0.7])
    assert Path(keywords["checkpoint"]) == Path("kept")
    assert_allclose(stars.observed[0, [1, 5]], [100 * np.radians(0.1), 5], rtol=1e-4)
    assert_allclose(stars.covariance[:, 5, 5], 4)

    Path("sky.csv").write_text("l,b,distance,pml,pmb,vlos\n0,0,1,0,0,0\n")
    assert_allclose(reached("sky.csv --frame galcen_distance=9kpc")[0].positions[0, 0], -8, 1e-4)
    Path("space.txt").write_text("1 2 3 4 5 6\n")
    assert reached("space.txt --dimensions 2")[0].observed.tolist() == [[1, 2, 4, 5]]


def test_every_model_keyword_has_its_effect():
    rng = np.random.default_rng(0)
    extra = {"a": [0, 1] * 6, "p": rng.random(12), "e": [0.1] * 12}
    stars = am.Catalogue(*rng.normal(size=(2, 12, 3)), "natural", extra=extra)

    def build(stars=stars, **keywords):
        return am.build_problem(stars, "plummer", **keywords)

    prior = dist.Uniform(1.0, 2.0)
    assert build(priors={"mass": prior}, fixed={"r_s": 1}, alpha=prior).free == ("mass", "alpha")
    assert build(priors={"alpha": prior}).free == ("mass", "r_s", "alpha")
    assert build(fixed={"alpha": 3.0}).fixed == {"alpha": 3}
    df = build(symmetry="axisymmetric", truncation=5, min_width=0.5).df
    assert (df.mean.shape, df.truncation, df.min_width[0]) == ((1, 3), 5, 0.5)
    assert build(df_prior="paper", **PAPER).df.j_max[0] == 18
    assert build(populations="a").df.populations == 2
    assert build(population_probabilities="p", membership="p").df.populations == 2
    free = build(trait="p", trait_error="e", n_populations=3, outliers=True).free
    assert {"trait_mean_3", "share_2", "outlier_fraction"} <= set(free)
    cuts = {"completeness": lambda r: 1 / (1 + r), "selection": lambda x, v: x[0] > -9}
    inside = np.linalg.norm(stars.positions, axis=1) < 1.5
    assert len(build(radial_range=(0, 1.5), selection_refinement=0.5, **cuts)) == inside.sum()
    for light in ({"half_light_radius": 1.0}, {"light": np.hypot(*stars.positions.T[:2])}):
        assert build(stars.projected(), nodes=2, **light).points.shape[1] == 2
