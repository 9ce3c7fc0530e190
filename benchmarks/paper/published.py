"""Figures from the tables of Brant and Hobæk Haff (2022), arXiv:2208.04669.

They are keyed by study, measure, row and our name for the column. Their XGBoost is the one that
we call xgboost_default.
"""

from benchmarks.paper.data import DISCRETE


def _rows(labels, columns, *figures):
    return {
        label: dict(zip(columns, row, strict=True))
        for label, row in zip(labels, zip(*figures, strict=True), strict=True)
    }


_SETTINGS = [f"setting-{k}" for k in (1, 2, 3, 4)]
_THREE = ["paper", "ridge", "xgboost_default"]
_FOUR = ["paper", "ridge", "forest", "xgboost_default"]
_REAL = ["wisconsin", "boston"]

PUBLISHED = {
    # The appendix, at L = 3 and rate 0.33.
    ("settings", "loglik"): _rows(_SETTINGS, ["paper"], [-199.7, -239.54, -261.25, -293.32]),
    ("settings", "auc"): _rows(_SETTINGS, ["paper"], [0.8866, 0.8287, 0.7785, 0.6940]),
    ("discrete", "loglik"): _rows(
        DISCRETE,
        _THREE,
        [-298.7, -309.3, -302.7, -286.6, -311.1, -316.8, -284.2, -310.4, -316.3],
        [-277.3, -294.9, -303.6, -264.9, -298.8, -313.8, -265.0, -296.9, -313.1],
        [-291.2, -314.0, -314.7, -294.0, -315.7, -326.0, -288.8, -310.5, -324.8],
    ),
    ("discrete", "auc"): _rows(
        DISCRETE,
        _THREE,
        [0.741, 0.685, 0.656, 0.772, 0.663, 0.576, 0.772, 0.670, 0.577],
        [0.740, 0.686, 0.647, 0.769, 0.667, 0.586, 0.771, 0.675, 0.587],
        [0.728, 0.641, 0.618, 0.736, 0.626, 0.549, 0.753, 0.659, 0.570],
    ),
    ("setting-two", "auc"): _rows(
        ["L = 2", "L = 3", "L = 4"],
        ["paper", "ridge", "xgboost"],
        [0.932, 0.939, 0.940],
        [0.915] * 3,
        [0.904] * 3,
    ),
    ("real", "loglik"): _rows(
        _REAL, _FOUR, [-4.533, -20.119], [-11.399, -29.01], [-11.572, -23.37], [-8.511, -21.122]
    ),
    ("real", "auc"): _rows(
        _REAL, _FOUR, [0.9996, 0.9779], [0.9991, 0.9605], [0.9976, 0.9746], [0.9972, 0.9797]
    ),
    ("real", "accuracy"): _rows(
        _REAL, _FOUR, [0.9859, 0.9206], [0.9648, 0.9286], [0.9789, 0.9524], [0.9648, 0.9206]
    ),
}
