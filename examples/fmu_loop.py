"""Closes a loop around the controller's FMU in FMPy. From the project's root:

wecbench codegen wecsim-mpc --estimator kalman --noise 0.002,0.005 --out out/buoy
make -C out/buoy fmu
python examples/fmu_loop.py out/buoy/wec.fmu
"""

import sys
from math import sin
from tempfile import TemporaryDirectory

import fmpy

MASS, DAMPING, STIFFNESS = 4.0e5, 7.0e4, 7.7e5  # a rough sphere of radius 5 m, in SI units
SECONDS, LEARNING_SECONDS, SUBSTEPS = 600, 150, 50


def wave_force(time: float) -> float:
    return 2.5e5 * sin(0.70 * time) + 2e5 * sin(0.81 * time + 1) + 1e5 * sin(1.03 * time + 2)


description = fmpy.read_model_description(sys.argv[1])
reference = {variable.name: variable.valueReference for variable in description.modelVariables}
dt = float(description.defaultExperiment.stepSize)
with TemporaryDirectory() as folder:
    unit = fmpy.instantiate_fmu(fmpy.extract(sys.argv[1], folder), description)
    if description.fmiVersion == "2.0":
        unit.setupExperiment(startTime=0.0)
        write, read = unit.setReal, unit.getReal
    else:
        write, read = unit.setFloat64, unit.getFloat64
    unit.enterInitializationMode()
    unit.exitInitializationMode()

    position = velocity = work = stroke = 0.0
    for step in range(round(SECONDS / dt)):
        # Both sides exchange values, and then both take the same step.
        (force,) = read([reference["force"]])
        write([reference["position"], reference["velocity"]], [position, velocity])
        unit.doStep(step * dt, dt)
        before = position
        for substep in range(SUBSTEPS):
            push = force + wave_force((step + substep / SUBSTEPS) * dt)
            velocity += dt / SUBSTEPS * (push - DAMPING * velocity - STIFFNESS * position) / MASS
            position += dt / SUBSTEPS * velocity
        stroke = max(stroke, abs(position))
        if step * dt >= LEARNING_SECONDS:
            work -= force * (position - before)
    unit.terminate()
    unit.freeInstance()

print(f"{work / (SECONDS - LEARNING_SECONDS):.0f} W absorbed, with a stroke of {stroke:.2f} m")
