import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

from copulareg.datasets import PaperSetting


@pytest.mark.parametrize("setting", [1, 2, 3, 4])
def test_probabilities_are_calibrated_with_a_third_of_ones(setting):
    frame, probability = PaperSetting(setting).sample(3000, seed=0)
    assert frame.shape == (3000, 101)
    assert frame.y.mean() == pytest.approx(0.33, abs=0.04)
    log_odds = special.logit(probability.clip(1e-9, 1 - 1e-9))
    fit = sm.GLM(frame.y, sm.add_constant(log_odds), sm.families.Binomial()).fit()
    assert np.all(np.abs(fit.params - [0, 1]) < 4 * fit.bse)
    assert fit.tvalues.iloc[1] > 10


@pytest.mark.parametrize(("share", "binary"), [(0, 0), (0.25, 25), (0.67, 67), (1, 100)])
def test_share_of_discrete_covariates(share, binary):
    x = PaperSetting(4, discrete_share=share, order=2).sample(200, seed=0)[0].drop(columns="y")
    assert (x.nunique() == 2).sum() == binary


def test_margins_are_the_papers():
    x = PaperSetting(1).sample(4000, seed=0)[0].drop(columns="y")
    binary = x.nunique() == 2
    assert np.sort(x.loc[:, binary].mean()) == pytest.approx(np.linspace(0.2, 0.8, 25), abs=0.03)
    for margin in (stats.gamma(2, scale=0.5), stats.beta(3, 1), stats.t(5)):
        assert (stats.kstest(x, margin.cdf).statistic < 0.05).sum() == 25


def test_seeds_fix_the_model_and_the_rows():
    first = PaperSetting(4, seed=1).sample(50, seed=2)[0]
    pd.testing.assert_frame_equal(first, PaperSetting(4, seed=1).sample(50, seed=2)[0])
    assert not first.equals(PaperSetting(4, seed=1).sample(50, seed=3)[0])
    assert not first.equals(PaperSetting(4, seed=2).sample(50, seed=2)[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"setting": 5}, "setting must be"),
        ({"setting": 1, "order": 2}, "setting 4 only"),
        ({"setting": 4, "order": 7}, "order must be"),
        ({"setting": 4, "discrete_share": 33}, "between 0 and 1"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        PaperSetting(**arguments)
