/* Runs two blocks side by side on samples.txt, and prints their forces. */
#include <stdio.h>
#include <stdlib.h>

int main(void)
{
    SimStruct blocks[2];
    FILE *samples = fopen("samples.txt", "r");
    double position, velocity;
    for (SimStruct *block = blocks; block < blocks + 2; block++) {
        mdlInitializeSizes(block);
        mdlInitializeSampleTimes(block);
        block->work = malloc(block->work_width * sizeof(real_T));
        mdlInitializeConditions(block);
    }
    while (fscanf(samples, "%lf %lf", &position, &velocity) == 2) {
        for (SimStruct *block = blocks; block < blocks + 2; block++) {
            block->inputs[0] = position;
            block->inputs[1] = velocity;
            mdlOutputs(block, 0);
            printf("%.17g\n", block->outputs[0]);
        }
    }
    mdlTerminate(blocks);
    return 0;
}
