"""The models compared. Each returns test probabilities and a dict of further facts."""

import numpy as np

# The paper's largest number of components for each L; it gives none for L = 1.
MOST_COMPONENTS = {1: 1000, 2: 600, 3: 500, 4: 400, 5: 300, 6: 200}


def _copula_boost(split, margins, **options):
    from copulareg import CopulaBoost

    model = CopulaBoost.from_formula("y ~ .", split.train, margins=margins)
    results = model.fit(progress=False, **options)
    facts = {"components": results.n_components}
    if split.truth is None:
        terms = results.term_table().nlargest(5, "gain")
        facts["terms"] = list(zip(map(list, terms.covariates), terms.share, strict=True))
    return results.predict(split.test).to_numpy(), facts


def newton(split, margins="auto", **options):
    """The default fit, which cross-validates on the training rows and sees no others."""
    return _copula_boost(split, margins, **options)


def paper(split, margins="auto", n_covariates=3, n_components=None, **options):
    """Stops as in the paper: on the validation rows, or for real data on the training rows."""
    if n_components is None:
        options["validation"] = split.train if split.validation is None else split.validation
        options["max_components"] = MOST_COMPONENTS[n_covariates]
    options.update(n_covariates=n_covariates, n_components=n_components)
    return _copula_boost(split, margins, method="paper", **options)


def truth(split):
    return split.truth.to_numpy(), {}


def _arrays(split):
    x, new = (frame.drop(columns="y").to_numpy(float) for frame in (split.train, split.test))
    return x, split.train.y.to_numpy(), new


def ridge(split):
    """Logistic regression on standardised covariates; the penalty by 10-fold deviance."""
    from sklearn.linear_model import LogisticRegressionCV

    x, y, new = _arrays(split)
    centre, spread = x.mean(axis=0), x.std(axis=0)
    model = LogisticRegressionCV(
        Cs=np.logspace(-4, 1.5, 17),
        l1_ratios=[0],
        cv=10,
        scoring="neg_log_loss",
        max_iter=500,
        use_legacy_attributes=False,
    ).fit((x - centre) / spread, y)
    return model.predict_proba((new - centre) / spread)[:, 1], {}


def forest(split, n_trees=200):
    from sklearn.ensemble import RandomForestClassifier

    x, y, new = _arrays(split)
    votes = RandomForestClassifier(n_trees, random_state=0).fit(x, y).predict_proba(new)[:, 1]
    # Half a vote for each class: a unanimous forest that errs would score minus infinity.
    return (votes * n_trees + 0.5) / (n_trees + 1), {}


def _xgboost(split, params, n_folds, patience):
    import xgboost as xgb

    x, y, new = _arrays(split)
    params = {"objective": "binary:logistic", "max_bin": 64, "nthread": 1, **params}
    train = xgb.DMatrix(x, y)
    rounds = len(xgb.cv(params, train, 2000, nfold=n_folds, early_stopping_rounds=patience))
    return xgb.train(params, train, rounds).predict(xgb.DMatrix(new)), {"components": rounds}


def xgboost(split, max_depth=4):
    """The arena's recipe: a small rate, and rounds by 5-fold deviance."""
    return _xgboost(split, {"eta": 0.05, "max_depth": max_depth, "subsample": 0.8}, 5, 30)


def xgboost_default(split):
    """The paper's recipe: XGBoost's own rate and depth, and rounds by 10-fold AUC."""
    return _xgboost(split, {"eval_metric": "auc"}, 10, 10)


MODELS = {
    model.__name__: model
    for model in (newton, paper, ridge, forest, xgboost, xgboost_default, truth)
}
