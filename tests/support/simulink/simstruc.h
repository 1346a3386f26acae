/* A stand-in for the few calls of Simulink that the S-function makes, for one PTO. */
typedef double real_T;
typedef int int_T;
typedef struct {
    real_T inputs[2], outputs[2], *work;
    int work_width;
} SimStruct;

#define ssSetNumSFcnParams(S, count) (void)0
#define ssGetSFcnParamsCount(S) 0
#define ssSetNumInputPorts(S, count) (count == 2)
#define ssSetNumOutputPorts(S, count) (count == 2)
#define ssSetNumDWork(S, count) (count == 1)
#define ssSetInputPortWidth(S, port, width) (void)0
#define ssSetInputPortRequiredContiguous(S, port, flag) (void)0
#define ssSetInputPortDirectFeedThrough(S, port, flag) (void)0
#define ssSetOutputPortWidth(S, port, width) (void)0
#define ssSetDWorkWidth(S, number, width) (S->work_width = width)
#define ssSetDWorkDataType(S, number, type) (void)0
#define ssSetNumSampleTimes(S, count) (void)0
#define ssSetOperatingPointCompliance(S, kind) (void)0
#define ssSetOptions(S, options) (void)0
#define ssSetSampleTime(S, number, time) (void)S
#define ssSetOffsetTime(S, number, time) (void)0
#define ssGetDWork(S, number) ((void *)S->work)
#define ssGetInputPortRealSignal(S, port) (S->inputs + port)
#define ssGetOutputPortRealSignal(S, port) (S->outputs + port)
