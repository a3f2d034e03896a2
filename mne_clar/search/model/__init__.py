"""The probability model: the likelihood, the prior and the posterior."""
