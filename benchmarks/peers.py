"""Other libraries' kriging, each with a constant trend and one length scale per input.

Each takes runs in the unit cube, fits with its own default search, and returns a function that gives the
mean and standard deviation at new points.
"""

import contextlib
import hashlib
import io
import json
import warnings
from functools import partial
from pathlib import Path

import dgpsi
import egobox
import numpy as np
import openturns as ot
import pylibkriging
import torch
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from gpytorch.mlls import ExactMarginalLogLikelihood
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from smt.surrogate_models import KRG

warnings.simplefilter("ignore")
ot.Log.Show(ot.Log.NONE)
ot.TBB.Disable()
torch.set_num_threads(1)
KEPT = Path(__file__).parents[1] / "build" / "peer_errors.json"


def smt(X, y):
    """From one start, for its default of ten takes minutes."""
    model = KRG(corr="matern52", theta0=[1e-2] * X.shape[1], n_start=1, print_global=False)
    model.set_training_values(X, y)
    with contextlib.redirect_stdout(io.StringIO()):
        model.train()
    return lambda Z: (model.predict_values(Z)[:, 0], np.sqrt(model.predict_variances(Z)[:, 0]))


def libkriging(X, y, kernel="matern5_2"):
    model = pylibkriging.Kriging(y, np.asfortranarray(X), kernel)
    return lambda Z: tuple(part.ravel() for part in model.predict(np.asfortranarray(Z))[:2])


def scikit_learn(X, y, nu=2.5, white=False):
    scales = kernels.Matern(np.ones(X.shape[1]), (3e-2, 1e3), nu=nu)  # by default they often collapse
    kernel = kernels.ConstantKernel(1.0, (1e-2, 1e8)) * scales
    if white:
        kernel += kernels.WhiteKernel(1e-3, (1e-12, 10))
    model = GaussianProcessRegressor(kernel, normalize_y=True, n_restarts_optimizer=2, random_state=0)
    model.fit(X, y)
    return lambda Z: model.predict(Z, return_std=True)


def botorch(X, y):
    torch.manual_seed(0)
    model = SingleTaskGP(torch.tensor(X), torch.tensor(y[:, None]))
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))

    def predict(Z):
        with torch.no_grad():
            posterior = model.posterior(torch.tensor(Z))
            return posterior.mean.numpy().ravel(), posterior.variance.sqrt().numpy().ravel()

    return predict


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


MATERN = {
    "SMT": smt,
    "libKriging": libkriging,
    "scikit-learn": scikit_learn,
    "egobox": ego,
    "OpenTURNS": openturns,
}
SETTINGS = {
    **MATERN,
    "scikit-learn, Gaussian and white noise": partial(scikit_learn, nu=np.inf, white=True),
    "scikit-learn, Matérn 5/2 and white noise": partial(scikit_learn, white=True),
    "scikit-learn, Matérn 3/2 and white noise": partial(scikit_learn, nu=1.5, white=True),
    "libKriging, Gaussian": partial(libkriging, kernel="gauss"),
    "BoTorch": botorch,
}


def errors(X, y, Z, truth):
    """The RMSE of each of the `SETTINGS` at the points Z, or NaN if it fails. They are kept in build/."""

    def error(fit):
        try:
            return float(np.sqrt(np.mean((fit(X, y)(Z)[0] - truth) ** 2)))
        except Exception:
            return np.nan

    kept = json.loads(KEPT.read_text()) if KEPT.exists() else {}
    case = hashlib.sha256(b"".join(each.tobytes() for each in (X, y, Z, truth))).hexdigest()
    if case not in kept:
        kept[case] = {name: error(fit) for name, fit in SETTINGS.items()}
        KEPT.parent.mkdir(exist_ok=True)
        KEPT.write_text(json.dumps(kept))
    return kept[case]
