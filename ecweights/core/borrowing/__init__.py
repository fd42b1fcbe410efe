"""How far to trust the external controls: the rules, their error rates, and sensitivity to bias."""
