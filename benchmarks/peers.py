"""Other libraries' Matérn 5/2 kriging, each with a constant trend and one length scale per input.

Each takes runs in the unit cube, fits with its own default search, and returns a function that gives the
mean and standard deviation at new points.
"""

import contextlib
import io
import warnings

import dgpsi
import egobox
import numpy as np
import openturns as ot
import pylibkriging
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from smt.surrogate_models import KRG

warnings.simplefilter("ignore")
ot.Log.Show(ot.Log.NONE)
ot.TBB.Disable()


def smt(X, y):
    model = KRG(
        corr="matern52", theta0=[1e-2] * X.shape[1], n_start=3, print_global=False
    )  # ten take minutes
    model.set_training_values(X, y)
    with contextlib.redirect_stdout(io.StringIO()):
        model.train()
    return lambda Z: (model.predict_values(Z)[:, 0], np.sqrt(model.predict_variances(Z)[:, 0]))


def libkriging(X, y):
    model = pylibkriging.Kriging(y, np.asfortranarray(X), "matern5_2")
    return lambda Z: tuple(part.ravel() for part in model.predict(np.asfortranarray(Z))[:2])


def scikit_learn(X, y):
    scales = kernels.Matern(np.ones(X.shape[1]), (3e-2, 1e3), nu=2.5)  # by default they often collapse
    kernel = kernels.ConstantKernel(1.0, (1e-2, 1e8)) * scales
    model = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=2, random_state=0)
    model.fit(X, y)
    return lambda Z: model.predict(Z, return_std=True)


def ego(X, y):
    model = egobox.Gpx.builder(corr_spec=egobox.CorrelationSpec.MATERN52, seed=0).fit(X, y)
    return lambda Z: (model.predict(Z).ravel(), np.sqrt(model.predict_var(Z).ravel()))


def openturns(X, y):
    d = X.shape[1]
    basis = ot.ConstantBasisFactory(d).build()
    fitter = ot.GaussianProcessFitter(X, y[:, None], ot.MaternModel([1.0] * d, 2.5), basis)
    fitter.setOptimizationBounds(ot.Interval([3e-2] * d, [1e2] * d))  # its default stops at twice the range
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    result = regression.getResult()
    variance = ot.GaussianProcessConditionalCovariance(result).getConditionalMarginalVariance
    return lambda Z: (np.ravel(result.getMetaModel()(Z)), np.sqrt(np.abs(np.ravel(variance(ot.Sample(Z))))))


def dgpsi_model(X, y):
    """dgpsi has no trend, so `y` should be centred."""
    kernel = dgpsi.kernel(np.ones(X.shape[1]), name="matern2.5", scale_est=True)
    model = dgpsi.gp(X, y[:, None], kernel)
    model.train()
    return model


PEERS = {
    "SMT": smt,
    "libKriging": libkriging,
    "scikit-learn": scikit_learn,
    "egobox": ego,
    "OpenTURNS": openturns,
}
