"""Simulated data with a known truth: the four settings of Brant and Hobæk Haff (2022)."""

from copulareg.datasets.setting import PaperSetting

__all__ = ["PaperSetting"]
