/* Closes the loop with wec_control alone. From the project's root:
 *
 *     wecbench codegen sphere-net --set dt=0.2 --set steps=40 --estimator kalman \
 *         --noise 0.002,0.005 --out out/buoy
 *     cc -O2 -I out/buoy examples/main.c out/buoy/controller.c -lm -o out/loop && out/loop
 *
 * On a machine, the sensors and the drive take the place of the stand-in buoy.
 */
#include <math.h>
#include <stdio.h>

#include "controller.h"

/* A rough sphere of radius 5 m, in SI units. The controller has a model of its own. */
static const double mass = 4.0e5, damping = 7.0e4, stiffness = 7.7e5;

static double wave_force(double time)
{
    return 3.5e5 * sin(0.70 * time) + 2.5e5 * sin(0.59 * time + 1) + 1.5e5 * sin(0.93 * time + 2);
}

int main(void)
{
    static wec_controller controller;
    const int steps = (int)(600 / WEC_DT), substeps = 20;
    wec_real position = 0, velocity = 0, force = 0;
    double work = 0, counted_time = 0, stroke = 0;
    wec_init(&controller);
    for (int step = 0; step < steps; step++) {
        const wec_real applied = force, before = position;
        const int status = wec_control(&controller, &position, &velocity, &applied, &force);
        for (int substep = 0; substep < substeps; substep++) {
            const double h = WEC_DT / substeps, time = step * WEC_DT + substep * h;
            velocity += h * (force + wave_force(time) - damping * velocity - stiffness * position) / mass;
            position += h * velocity;
        }
        stroke = fmax(stroke, fabs(position));
        if (status != WEC_LEARNING) {
            work -= force * (position - before);
            counted_time += WEC_DT;
        }
    }
    printf("%.0f W absorbed, with a stroke of %.2f m\n", work / counted_time, stroke);
    return 0;
}
