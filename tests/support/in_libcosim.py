"""Feeds samples.txt to an FMU in libcosim, and writes forces.txt."""

import sys

import numpy as np
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimManipulator import CosimManipulator
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave

path, step = sys.argv[1:]
execution = CosimExecution.from_step_size(round(float(step) * 1e9))
slave = CosimLocalSlave(path, "controller")
unit = execution.add_local_slave(slave)
references = {each.name.decode(): each.reference for each in execution.slave_variables(unit)}
inputs, outputs = CosimManipulator.create_override(), CosimObserver.create_last_value()
execution.add_manipulator(inputs)
execution.add_observer(outputs)
forces = []
for sample in np.loadtxt("samples.txt"):
    inputs.slave_real_values(unit, [references["position"], references["velocity"]], sample[:2])
    assert execution.step()
    forces += outputs.last_real_values(unit, [references["force"]])
np.savetxt("forces.txt", forces)
