"""The climbing loops. `_link.solve.Method` says what a method's module provides."""
