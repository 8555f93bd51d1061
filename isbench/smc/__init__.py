"""One sequential Monte Carlo sampler (Del Moral, Doucet and Jasra), along a path from an easy
problem to the true one: tempering of the noise, or splitting on a margin. It needs no fit, so it
audits proposals, and estimates what none of them covers."""
