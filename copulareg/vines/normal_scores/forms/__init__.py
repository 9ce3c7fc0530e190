"""The forms in which a covariate passes through a transform before its pair-copula."""

from copulareg.vines.normal_scores.forms.folded import FOLDED
from copulareg.vines.normal_scores.forms.transform import Transform

# Fitted vines hold positions that follow from this order, so a new form goes last.
TRANSFORMS: dict[str, Transform] = {form.name: form for form in (FOLDED,)}
