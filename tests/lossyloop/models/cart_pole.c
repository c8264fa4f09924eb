/* The cart and pole as an FMU of both versions and both kinds, with the functions that do something.
 *
 * The references: 0 to 3 the state, 4 the force, 5 and 6 the outputs, 7 the pole's half length,
 * 8 a force that makes it fail, 9 one that makes it crash, and 10 one that makes it hang.
 * With HIDDEN its state cannot be set.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { OK, ERROR = 3, SUBSTEPS = 4 };

static int slopes(const double *v, const double *x, double *dx)
{
    const double arm = 0.2 * v[7], turning = 0.006 + arm * v[7], coupling = arm * cos(x[2]);
    const double force = v[4] - 0.1 * x[1] - arm * x[3] * x[3] * sin(x[2]);
    const double torque = arm * 9.8 * sin(x[2]), determinant = 0.7 * turning - coupling * coupling;
    dx[0] = x[1], dx[1] = (turning * force + coupling * torque) / determinant;
    dx[2] = x[3], dx[3] = (coupling * force + 0.7 * torque) / determinant;
    if (fabs(v[4]) > v[9]) abort();
    for (volatile double most = v[10]; fabs(v[4]) > most;) {}
    return fabs(v[4]) > v[8] ? ERROR : OK;
}

static int step(double *v, double length)
{
    int status = OK;
    for (int substep = 0; substep < SUBSTEPS; substep++) {
        double k[4][4], x[4], h = length / SUBSTEPS;
        for (int stage = 0; stage < 4; stage++) {
            for (int i = 0; i < 4; i++) x[i] = v[i] + (stage ? k[stage - 1][i] * (stage < 3 ? h / 2 : h) : 0);
            status |= slopes(v, x, k[stage]);
        }
        for (int i = 0; i < 4; i++) v[i] += h * (k[0][i] + 2 * k[1][i] + 2 * k[2][i] + k[3][i]) / 6;
    }
    return status;
}

static void *instantiate(void)
{
    double *v = calloc(11, sizeof *v);
    v[7] = 0.3, v[8] = v[9] = v[10] = 1e99;
    return v;
}

static int get(double *v, const unsigned *references, size_t count, double *values)
{
    v[5] = v[0], v[6] = v[2];
    for (size_t i = 0; i < count; i++) values[i] = v[references[i]];
    return OK;
}

static int set(double *v, const unsigned *references, size_t count, const double *values)
{
    for (size_t i = 0; i < count; i++) {
#ifdef HIDDEN
        if (references[i] < 4) return ERROR;
#endif
        v[references[i]] = values[i];
    }
    return OK;
}

void *fmi2Instantiate(void) { return instantiate(); }
void *fmi3InstantiateCoSimulation(void) { return instantiate(); }
void *fmi3InstantiateModelExchange(void) { return instantiate(); }
void fmi2FreeInstance(void *v) { free(v); }
void fmi3FreeInstance(void *v) { free(v); }
int fmi2GetReal(double *v, unsigned *r, size_t n, double *x) { return get(v, r, n, x); }
int fmi3GetFloat64(double *v, unsigned *r, size_t n, double *x) { return get(v, r, n, x); }
int fmi2SetReal(double *v, unsigned *r, size_t n, double *x) { return set(v, r, n, x); }
int fmi3SetFloat64(double *v, unsigned *r, size_t n, double *x) { return set(v, r, n, x); }
int fmi2DoStep(double *v, double t, double h) { return step(v, h); }
int fmi3DoStep(double *v, double t, double h) { return step(v, h); }
int fmi2GetDerivatives(double *v, double *dx) { return slopes(v, v, dx); }
int fmi3GetContinuousStateDerivatives(double *v, double *dx) { return slopes(v, v, dx); }
int fmi2SetContinuousStates(double *v, double *x) { return !memcpy(v, x, 4 * sizeof *x); }
int fmi3SetContinuousStates(double *v, double *x) { return !memcpy(v, x, 4 * sizeof *x); }
int fmi2GetContinuousStates(double *v, double *x) { return !memcpy(x, v, 4 * sizeof *x); }
int fmi3GetContinuousStates(double *v, double *x) { return !memcpy(x, v, 4 * sizeof *x); }
