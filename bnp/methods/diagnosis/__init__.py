"""Says why a day has no plan, and why a plan leaves a request out."""
