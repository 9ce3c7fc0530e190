"""Write the models that stand for the current file format, with what they predict.

Run this once for each new format version: python tests/storage/make_kept_models.py
The folder of a released version is never written again, as it stands for users' files.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from copulareg import CopulaBoost, CopulaRegression
from copulareg.storage.document import FORMAT_VERSION

COVARIATES = "np.log(dose) + center(age) + bs(x, df=3) + C(site, Treatment('north')) + grade + sex"


def simulated(n, seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "dose": rng.gamma(3, size=n).round(3),
            "age": rng.normal(50, 10, n).round(1),
            "x": rng.normal(size=n).round(3),
            "site": rng.choice(["east", "north", "west"], n),
            "grade": rng.integers(0, 4, n),
            "sex": rng.choice(["f", "m"], n),
            "years": rng.uniform(1, 2, n).round(2),
        }
    )
    # A U-shape, a step and a product bring in folded, threshold and varying pair-copulas.
    age = (data["age"] - 50) / 10
    signal = 0.5 * age**2 + (data["dose"] > 3) + data["x"] * (data["sex"] == "m")
    signal += 0.3 * data["grade"] + 0.5 * (data["site"] == "west")
    data["y"] = (signal + rng.normal(0, 0.5, n)).round(3)
    data["sick"] = np.where(data["y"] > 1.5, "yes", "no")
    data["claims"] = rng.poisson(data["years"] * np.exp(signal / 2))
    return data.assign(age=data["age"].mask(rng.random(n) < 0.1))


def main():
    train, new = simulated(300, seed=0), simulated(25, seed=1)
    counts = CopulaBoost.from_formula(
        f"claims ~ {COVARIATES}", train, "poisson", exposure="years", missing="keep"
    )
    fits = {
        "newton": counts.fit(n_components=40),
        "newton_stopped": CopulaBoost.from_formula("sick ~ dose + grade", train).fit(),
        "paper": CopulaBoost.from_formula(f"sick ~ {COVARIATES}", train).fit("paper", 3),
        "regression": CopulaRegression.from_formula(f"y ~ {COVARIATES}", train).fit(),
    }
    folder = Path(__file__).with_name(f"format_{FORMAT_VERSION}")
    folder.mkdir(exist_ok=True)
    for name, results in fits.items():
        results.save(folder / f"{name}.json")
    predictions = {name: results.predict(new) for name, results in fits.items()}
    new.assign(**predictions).to_csv(folder / "predictions.csv", index=False)


if __name__ == "__main__":
    main()
