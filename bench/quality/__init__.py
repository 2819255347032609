"""How well solvers do within a budget of evaluations. See docs/problems.md."""
