/* Switch.process as a built-in function, which costs a fraction of a call through ctypes.
 *
 * The declarations are from CPython's stable ABI. Having them here spares users python3-dev. */
#include <string.h>
#include <sys/types.h>

#include "switch.h"

#pragma GCC visibility push(default)
typedef struct PyObject PyObject;
typedef struct {
    const char *name;
    PyObject *(*function)(PyObject *self, PyObject *const *arguments, ssize_t count);
    int flags;
    const char *doc;
} PyMethodDef;
enum { METH_FASTCALL = 0x80 };

extern PyObject *PyExc_TypeError, *PyExc_ValueError;
PyObject *PyCFunction_NewEx(PyMethodDef *method, PyObject *self, PyObject *module);
PyObject *PyErr_Format(PyObject *type, const char *format, ...);
PyObject *PyErr_Occurred(void);
PyObject *PyObject_GetAttrString(PyObject *object, const char *name);
PyObject *PyBytes_FromStringAndSize(const char *bytes, ssize_t size);
char *PyBytes_AsString(PyObject *bytes);
int PyBytes_AsStringAndSize(PyObject *object, char **bytes, ssize_t *size);
PyObject *PyLong_FromLong(long value);
unsigned long long PyLong_AsUnsignedLongLong(PyObject *number);
void *PyLong_AsVoidPtr(PyObject *number);
PyObject *PyList_New(ssize_t size);
int PyList_Append(PyObject *list, PyObject *item);
PyObject *PyTuple_Pack(ssize_t size, ...);
PyObject *PyTuple_GetItem(PyObject *tuple, ssize_t index);
void Py_DecRef(PyObject *object);
#pragma GCC visibility pop

static void append_to_list(void *list, const struct departure *frame) {
    PyObject *port = PyLong_FromLong(frame->port), *pair = NULL;
    PyObject *bytes = PyBytes_FromStringAndSize(NULL, frame->headers_size + frame->payload_size);
    if (port && bytes) {
        char *out = PyBytes_AsString(bytes);
        memcpy(out, frame->headers, frame->headers_size);
        memcpy(out + frame->headers_size, frame->payload, frame->payload_size);
        if ((pair = PyTuple_Pack(2, port, bytes)))
            PyList_Append(list, pair);
    }
    Py_DecRef(port);
    Py_DecRef(bytes);
    Py_DecRef(pair);
}

static PyObject *process(PyObject *self, PyObject *const *arguments, ssize_t count) {
    if (count != 3)
        return PyErr_Format(PyExc_TypeError, "process takes a port, a frame and now_us");
    char *frame;
    ssize_t size;
    uint64_t port = PyLong_AsUnsignedLongLong(arguments[0]);
    uint64_t now_us = PyErr_Occurred() ? 0 : PyLong_AsUnsignedLongLong(arguments[2]);
    if (PyErr_Occurred() || PyBytes_AsStringAndSize(arguments[1], &frame, &size))
        return NULL;
    if (port >= PORT_COUNT)
        return PyErr_Format(PyExc_ValueError, "a port's number is below %d", PORT_COUNT);

    struct sink sink = {append_to_list, PyList_New(0)};
    struct softswitch *sw = PyLong_AsVoidPtr(PyTuple_GetItem(self, 0));
    if (sink.context)
        switch_process(sw, port, (const uint8_t *)frame, size, now_us, &sink);
    if (!PyErr_Occurred())
        return sink.context;
    Py_DecRef(sink.context);
    return NULL;
}

/* `handle` is the ctypes pointer that owns the switch. The function keeps it alive. */
EXPORT PyObject *switch_bind_process(PyObject *handle) {
    static PyMethodDef method = {"process", process, METH_FASTCALL, NULL};
    PyObject *address = PyObject_GetAttrString(handle, "value");
    PyObject *self = address ? PyTuple_Pack(2, address, handle) : NULL;
    PyObject *function = self ? PyCFunction_NewEx(&method, self, NULL) : NULL;
    Py_DecRef(address);
    Py_DecRef(self);
    return function;
}
