"""What a fit, a bootstrap and a posterior offer: questions, summaries and plots."""
