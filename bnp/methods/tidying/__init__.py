"""Takes needless charging stops out of a plan, at no cost."""
