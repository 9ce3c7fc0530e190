"""The published algorithm of Brant and Hobæk Haff (2022): ``method="paper"``."""
