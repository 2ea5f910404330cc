"""Closed-form variational Bayes (Magorrian 2014, appendix C), for both DF priors."""
