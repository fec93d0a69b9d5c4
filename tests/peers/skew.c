/* Preloaded, gives a program a wrong clock: SKEW_SECONDS ahead, and SKEW_PPM fast since the
 * system time SKEW_SINCE. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <time.h>

static int (*real)(clockid_t, struct timespec *);
static double ahead, rate, since[2];

static double setting(const char *name) { return getenv(name) ? atof(getenv(name)) : 0; }

__attribute__((constructor)) static void start(void) {
    struct timespec wall, mono;
    real = (int (*)(clockid_t, struct timespec *))dlsym(RTLD_NEXT, "clock_gettime");
    real(CLOCK_REALTIME, &wall);
    real(CLOCK_MONOTONIC, &mono);
    ahead = setting("SKEW_SECONDS");
    rate = setting("SKEW_PPM") / 1e6;
    since[CLOCK_REALTIME] = setting("SKEW_SINCE");
    since[CLOCK_MONOTONIC] = since[CLOCK_REALTIME] - (wall.tv_sec - mono.tv_sec) - (wall.tv_nsec - mono.tv_nsec) / 1e9;
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    if (!real) start();
    int result = real(clock, time);
    if (result || (clock != CLOCK_REALTIME && clock != CLOCK_MONOTONIC)) return result;
    double error = (time->tv_sec - since[clock] + time->tv_nsec / 1e9) * rate + (clock == CLOCK_REALTIME ? ahead : 0);
    long long nanos = time->tv_sec * 1000000000LL + time->tv_nsec + (long long)(error * 1e9);
    *time = (struct timespec){nanos / 1000000000, nanos % 1000000000};
    return 0;
}
