"""Small random studies, and their best plans by enumeration, with none of lineplan's solver.

Every line of discrete choices is tried on a grid of sizes and prices (`grid`). Those that could be the best
go on to branch and bound (`branching`) over tools, fits to machines, purchases and price points, with SLSQP
at each node (`program`). The choices are exhausted; the sizes are local optima from several starts, so a
reference is a plan that the referee accepts, and no proof that there is none better.
"""

import measuring  # noqa: F401  (it puts the referee on the path)
