"""The soak test: seeded problems with known optima, which hunt for false claims.

`python -m soak --help` lists the options.
"""
