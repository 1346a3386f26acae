"""From a hull's hydrodynamic coefficients to a model."""

from pathlib import Path

import wecbench

fit = wecbench.fit_device(Path(__file__).with_name("buoy.csv"))
print(fit)
fit.plot("out/examples/fit.png")
fit.save("out/examples/hull.toml")
