"""Convolutive ICA: the model, its solvers and the choice of its order.

A CICAAR fit passes through these modules:

- ``_cicaar``, ``_problem``: checks, whitening, and the way back to the caller's units;
- ``_start``: the first model;
- ``_optimizer``, ``_fisher``: the steps;
- ``_objective``: the cost, which is ``_likelihood`` plus the floor on ``_frequency``;
- ``_likelihood``, ``_filters``: the passes over the data, shared between threads;
- ``_streams``: the mixing recursion of a model with source filters;
- ``_recursions``, ``_look_ahead``: that of other models, and that of source filters;
- ``_kernels``, ``_simd``: the scores, the lagged products, and vectors for all kernels;
- ``_density``, ``_burst_kernel``: the burst density.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
