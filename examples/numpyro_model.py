"""Use the model with NumPyro's own MCMC and with ArviZ, inside a larger model.

The stars swing in a harmonic well of unknown frequency. A second, independent measurement of
that frequency joins the model as an ordinary NumPyro site.
"""

import arviz as az
import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_value

from actionmix.inference import Gibbs, initial_values
from actionmix.models import action_mixture, get_potential, make_problem, mocks

numpyro.enable_x64()

positions, velocities = mocks.oscillator(np.random.default_rng(0), 40, amplitudes=(0.5, 1.0))
# Very thin blobs make funnels, in which a chain of NUTS can stick: `min_width` keeps them out.
problem = make_problem(
    positions, velocities, get_potential("harmonic"), truncation=6, min_width=0.3
)


def model(measured, error):
    omega = numpyro.sample("omega", problem.priors["omega"])
    numpyro.sample("measured", dist.Normal(omega, error), obs=measured)
    action_mixture(problem, {"omega": omega})


def report(label, mcmc):
    omega = np.asarray(mcmc.get_samples()["omega"])
    ess = az.ess(az.from_numpyro(mcmc, log_likelihood=False), var_names=["omega"])["omega"]
    print(f"{label}: omega = {omega.mean():.3f} +- {omega.std():.3f}, ESS {float(ess):.0f}")


nuts = NUTS(model, init_strategy=init_to_value(values=initial_values(problem)), max_tree_depth=7)
both = MCMC(nuts, num_warmup=400, num_samples=800, progress_bar=False)
both.run(jax.random.key(0), measured=1.02, error=0.05)
report("NUTS, stars and measurement", both)

# The Gibbs kernel is much faster, but samples only action_mixture(problem) itself.
alone = MCMC(Gibbs(problem), num_warmup=400, num_samples=2000, progress_bar=False)
alone.run(jax.random.key(1))
report("Gibbs, stars alone", alone)
