"""Blob updates under a selection function, whose normaliser is not conjugate."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from actionmix.inference.gibbs.conjugate import choose_blobs
from actionmix.models.blobs import Mixture, Moments
from actionmix.models.df_priors import DFPrior
from actionmix.models.selection import Nodes, log_selected_shares
from actionmix.models.wishart import log_wishart_kernel

_STEP_SIZES = np.array([0.6, 1.0, 1.8, 0.6, 1.0, 3.0])


def walk_blobs(
    key: Array, prior: DFPrior, spread: Array | None, mixture: Mixture, moments: Moments, nodes: Nodes
) -> Mixture:
    """Random-walk Metropolis on every blob at once; given the labels they are independent.

    Steps are taken in the frame that whitens each blob's stars, where the conjugate posterior
    gives their size: the centre is C a and the precision C^-T A A^T C^-1, with A triangular.
    """
    count, d = moments.count, mixture.centres.shape[-1]
    inverse_scale, eye = prior.inverse_scale(spread), np.eye(d)
    size = jnp.sqrt(count + d)[..., None]
    frame = jnp.linalg.cholesky(inverse_scale + moments.scatter) / size[..., None]
    whiten = jnp.linalg.inv(frame)

    def log_density(blobs: Mixture, root: Array) -> Array:
        scatter = inverse_scale + moments.scatter_about(blobs.centres)
        centre_prior = prior.centre_prior()
        return (
            log_wishart_kernel(blobs.precisions, prior.nu + count, scatter, prior.t_min)
            + jnp.where(centre_prior.support(blobs.centres), centre_prior.log_prob(blobs.centres), -jnp.inf).sum(-1)
            - count * log_selected_shares(nodes, *blobs[1:], prior.coordinates.reflected)
            + jnp.log((root * eye).sum(-1)) @ (d + 1 - np.arange(d))
        )

    def step(carry: tuple, inputs: tuple) -> tuple[tuple, None]:
        (blobs, root, current), (normals, thresholds) = carry, inputs
        shift, change = normals[..., 0] / size, normals[..., 1:] / size[..., None]
        moved = root * jnp.exp(eye * change / np.sqrt(2)) + jnp.tril(change, -1)
        factor = whiten.mT @ moved
        proposal = Mixture(blobs.log_weights, blobs.centres + jnp.matvec(frame, shift), factor @ factor.mT)
        proposed = log_density(proposal, moved)
        accept = jnp.log(thresholds) < proposed - current
        root = jnp.where(accept[..., None, None], moved, root)
        return (choose_blobs(accept, proposal, blobs), root, jnp.where(accept, proposed, current)), None

    normal_key, uniform_key = jax.random.split(key)
    shape = (len(_STEP_SIZES), *count.shape)
    normals = jax.random.normal(normal_key, (*shape, d, d + 1)) * _STEP_SIZES.reshape(-1, 1, 1, 1, 1)
    root = jnp.linalg.cholesky(frame.mT @ mixture.precisions @ frame)
    start = mixture, root, log_density(mixture, root)
    return jax.lax.scan(step, start, (normals, jax.random.uniform(uniform_key, shape)))[0][0]
