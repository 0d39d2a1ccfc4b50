"""The numerical section of arXiv:1610.01355: its two figures, and a verdict on its claims."""
