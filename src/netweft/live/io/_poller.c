/* netweft.live.io._poller: the part of the event loop that runs for every frame. */
#define _GNU_SOURCE
#include <Python.h>

#ifdef __linux__
#include <errno.h>
#include <math.h>
#include <poll.h>
#include <structmember.h>
#include <sys/epoll.h>
#include <time.h>

enum { MOST_EVENTS = 1024 };
static const double LONGEST_STEP = 0.1, LONGEST_WAIT = 60, ROUNDED_FROM = 0.0045;

typedef struct {
    PyObject_HEAD
    double now, skipped, read_at, timer_at;
    int epoll;
    PyObject *readers;
} poller;

static void read_clock(poller *self, double waited) {
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    double time = (double)clock.tv_sec + (double)clock.tv_nsec * 1e-9;
    double step = time - self->read_at, most = waited + LONGEST_STEP;
    self->now += step < most ? step : most;
    self->skipped += step < most ? 0 : step - most;
    self->read_at = time;
}

static int initialise(poller *self, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *readers;
    if (!PyArg_ParseTuple(args, "iO!", &self->epoll, &PyDict_Type, &readers)) return -1;
    Py_XDECREF(self->readers);
    self->readers = Py_NewRef(readers);
    read_clock(self, 0);
    self->now = self->skipped = 0;
    self->timer_at = INFINITY;
    return 0;
}

static int visit_all(poller *self, visitproc visit, void *arg) {
    Py_VISIT(Py_TYPE((PyObject *)self));
    Py_VISIT(self->readers);
    return 0;
}

static void release(poller *self) {
    PyTypeObject *type = Py_TYPE((PyObject *)self);
    PyObject_GC_UnTrack(self);
    Py_XDECREF(self->readers);
    PyObject_GC_Del(self);
    Py_DECREF(type);
}

/* epoll_wait rounds the time up to milliseconds, so a short wait takes a call of its own. Other
 * threads get their turn here, even if there is no time to wait. Returns as epoll_wait does. */
static int wait_on(int epoll, struct epoll_event *events, double seconds) {
    int is_long = seconds >= ROUNDED_FROM;
    PyThreadState *thread = PyEval_SaveThread();
    if (seconds > 0 && !is_long) {
        struct pollfd watched = {.fd = epoll, .events = POLLIN};
        ppoll(&watched, 1, &(struct timespec){.tv_nsec = (long)(seconds * 1e9)}, NULL);
    }
    int ready = epoll_wait(epoll, events, MOST_EVENTS, is_long ? (int)(seconds * 1e3) + 1 : 0);
    PyEval_RestoreThread(thread);
    return ready;
}

static int call_reader(PyObject *readers, int descriptor) {
    PyObject *key = PyLong_FromLong(descriptor);
    if (!key) return -1;
    PyObject *reader = Py_XNewRef(PyDict_GetItem(readers, key));
    Py_DECREF(key);
    if (!reader) return 0; /* an earlier reader had it forgotten */
    PyObject *result = PyObject_CallNoArgs(reader);
    Py_DECREF(reader);
    Py_XDECREF(result);
    return result ? 0 : -1;
}

static PyObject *py_turn(poller *self, PyObject *const *args, Py_ssize_t count) {
    if (!self->readers) return PyErr_Format(PyExc_ValueError, "the poller is not set up");
    double until = count ? PyFloat_AsDouble(args[0]) : INFINITY;
    /* The caller may be compiled, and then nothing else would run the signals' handlers. */
    if (PyErr_Occurred() || PyErr_CheckSignals() < 0) return NULL;
    if (self->timer_at < until) until = self->timer_at;
    read_clock(self, 0);
    double wait = until - self->now > LONGEST_WAIT ? LONGEST_WAIT : until - self->now;
    struct epoll_event events[MOST_EVENTS];
    int ready = wait_on(self->epoll, events, wait);
    if (wait > 0) {
        read_clock(self, wait);
        /* No deadline may pass over what had arrived by `now`. */
        if (self->now >= until) ready = epoll_wait(self->epoll, events, MOST_EVENTS, 0);
    }
    if (ready < 0 && errno != EINTR) return PyErr_SetFromErrno(PyExc_OSError);
    for (int i = 0; i < ready; i++)
        if (call_reader(self->readers, events[i].data.fd) < 0) return NULL;
    if (self->timer_at <= self->now) {
        PyObject *result = PyObject_CallMethod((PyObject *)self, "_run_timers", NULL);
        if (!result) return NULL;
        Py_DECREF(result);
    }
    return PyFloat_FromDouble(self->now);
}

static PyMethodDef poller_methods[] = {
    {"turn", (PyCFunction)(void (*)(void))py_turn, METH_FASTCALL, NULL},
    {NULL, NULL, 0, NULL},
};

static PyMemberDef poller_members[] = {
    {"now", T_DOUBLE, offsetof(poller, now), 0, NULL},
    {"skipped", T_DOUBLE, offsetof(poller, skipped), 0, NULL},
    {"_timer_at", T_DOUBLE, offsetof(poller, timer_at), 0, NULL},
    {NULL, 0, 0, 0, NULL},
};

static PyType_Slot poller_slots[] = {
    {Py_tp_init, initialise},
    {Py_tp_traverse, visit_all},
    {Py_tp_dealloc, release},
    {Py_tp_methods, poller_methods},
    {Py_tp_members, poller_members},
    {0, NULL},
};

static PyType_Spec poller_spec = {
    .name = "netweft.live.io._poller.Poller",
    .basicsize = sizeof(poller),
    .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | Py_TPFLAGS_HAVE_GC,
    .slots = poller_slots,
};
#endif

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "netweft.live.io._poller",
    .m_size = -1,
};

PyMODINIT_FUNC PyInit__poller(void) {
    PyObject *module = PyModule_Create(&definition);
#ifdef __linux__
    PyObject *type = module ? PyType_FromSpec(&poller_spec) : NULL;
    if (!type || PyModule_AddObjectRef(module, "Poller", type) < 0) Py_CLEAR(module);
    Py_XDECREF(type);
#endif
    return module;
}
