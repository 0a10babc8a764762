"""Which estimators a series runs. A new one needs a class like these, a plan, and a line in `methods_for`."""

from monitor.pipeline.estimator import Estimator
from monitor.pipeline.plans import SeriesPlan
from monitor.pipeline.sliding_methods import DimensionsMethod, MfdfaMethod, MultiscaleMethod
from monitor.pipeline.sparse_method import SparseDimensionsMethod
from monitor.pipeline.wtmm_method import WtmmMethod


def methods_for(plan: SeriesPlan) -> list[Estimator]:
    methods: list[Estimator] = []
    if plan.mfdfa:
        methods.append(MfdfaMethod(plan.mfdfa))
    if dimensions := plan.dimensions:
        methods.append(
            SparseDimensionsMethod(dimensions) if dimensions.sparse else DimensionsMethod(dimensions)
        )
    if plan.multiscale:
        methods.append(MultiscaleMethod(plan.multiscale))
    if plan.wtmm:
        methods.append(WtmmMethod(plan.wtmm))
    return methods
