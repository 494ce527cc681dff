"""The Weibull family, and the closed forms that only it has."""
