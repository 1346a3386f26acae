"""Do the solvers find the same optimum?"""

import wecbench

lossless = wecbench.load("examples/machine.toml").replace(objective="work", rating=None, start=50.0)
comparison = wecbench.compare(lossless, ["riccati", "piqp", "osqp", "ipopt"], repeat=3)
print(comparison)
comparison.plot("out/examples/compare.png")
assert comparison.agree
