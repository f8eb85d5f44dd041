// The Python binding: checks the buffers, picks the instruction set and releases the GIL.
#include "../../../binding.hpp"

#include <atomic>
#include <system_error>
#include <thread>

#include "kernel.hpp"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

namespace {

std::vector<const sq::Backend*> supported_backends() {
  std::vector<const sq::Backend*> backends;
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) backends.push_back(&sq::avx512_backend);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) backends.push_back(&sq::avx2_backend);
#endif
  backends.push_back(&sq::baseline_backend);
  return backends;
}

// Tiny memberships would otherwise take x86's slow path for subnormal numbers.
struct FlushSubnormals {
#if defined(__x86_64__)
  const unsigned saved = _mm_getcsr();
  FlushSubnormals() { _mm_setcsr(saved | 0x8040); }
  ~FlushSubnormals() { _mm_setcsr(saved); }
#endif
};

bool require(bool condition, const char* message) {
  if (!condition) PyErr_SetString(PyExc_ValueError, message);
  return condition;
}

const sq::Backend* backend_named(const char* name) {
  static const auto backends = supported_backends();
  for (const sq::Backend* each : backends)
    if (!std::strcmp(each->name, name)) return each;
  require(false, "this CPU has no such instruction set");
  return nullptr;
}

// One problem with its candidates, and two arrays for what else is asked.
struct Call {
  Rows<float> points, field_values;
  Rows<sq::Settings> settings;
  Rows<sq::Prior> priors;
  Rows<sq::Plane> planes;
  Rows<sq::Field> fields;
  Rows<sq::Candidate> candidates;
  Rows<char> first, second;
  sq::Problem problem;

  bool parse(PyObject* tuple) {
    Py_ssize_t count;
    if (!require(PyTuple_Check(tuple), "a call must be a tuple") ||
        !PyArg_ParseTuple(tuple, "ny*y*y*y*y*y*w*w*w*", &count, &points.view, &settings.view, &priors.view, &planes.view,
                          &fields.view, &field_values.view, &candidates.view, &first.view, &second.view))
      return false;
    const std::size_t rows = count > 0 ? points.size() / count : 0;
    if (!require(rows == 3 || rows == 6, "points must be 3 or 6 rows of float32") || !points.has(rows * count) ||
        !settings.has(1) || !priors.has(priors.size()) || !planes.has(planes.size()) || !fields.has(fields.size()) ||
        !candidates.has(candidates.size()))
      return false;
    for (std::size_t c = 0; c < candidates.size(); ++c)
      for (int i = 0; i < sq::PARAMETERS; ++i) {
        const double unknown = candidates[c].unknown[i];
        if (!require(unknown >= -1 && unknown <= i, "a parameter can only follow an earlier one")) return false;
      }
    for (std::size_t f = 0; f < fields.size(); ++f) {
      const sq::Field& field = fields[f];
      const double end = field.start + field.columns * field.rows * field.layers;
      const bool sound = std::min({field.columns, field.rows, field.layers}) >= 2 && field.start >= 0;
      if (!require(sound && end <= field_values.size(), "a field lies beyond its values")) return false;
    }
    problem = {data<float>(points),     std::size_t(count), rows == 6,
               settings[0],             data<sq::Prior>(priors), priors.size(),
               data<sq::Plane>(planes), planes.size(),      data<sq::Field>(fields),
               fields.size(),           data<float>(field_values)};
    return true;
  }

  template <class T, class Any>
  static T* data(const Rows<Any>& rows) {
    return rows.view.len ? static_cast<T*>(rows.view.buf) : nullptr;
  }
};

// The arguments are an instruction set, a list of calls, and the most threads to share them among.
template <class Check, class Work>
PyObject* run_calls(PyObject* args, Check check, Work work) {
  const char* name;
  PyObject* list;
  int threads;
  if (!PyArg_ParseTuple(args, "sO!i", &name, &PyList_Type, &list, &threads)) return nullptr;
  const sq::Backend* backend = backend_named(name);
  if (!backend) return nullptr;
  std::vector<Call> calls(PyList_GET_SIZE(list));
  for (std::size_t i = 0; i < calls.size(); ++i)
    if (!calls[i].parse(PyList_GET_ITEM(list, i)) || !check(calls[i])) return nullptr;
  std::atomic<std::size_t> next = 0;
  std::atomic<bool> out_of_memory = false;
  const auto take_calls = [&] {
    [[maybe_unused]] FlushSubnormals flush;
    try {
      for (std::size_t i; (i = next++) < calls.size();) work(*backend, calls[i]);
    } catch (const std::bad_alloc&) {
      out_of_memory = true;
    }
  };
  const bool done = released([&] {
    std::vector<std::thread> helpers;
    helpers.reserve(std::max(threads, 1));
    try {
      while (int(helpers.size()) + 1 < threads) helpers.emplace_back(take_calls);
    } catch (const std::system_error&) {  // this thread then does more
    }
    take_calls();
    for (std::thread& helper : helpers) helper.join();
    if (out_of_memory) throw std::bad_alloc();
  });
  if (!done) return nullptr;
  Py_RETURN_NONE;
}

PyObject* descend(PyObject*, PyObject* args) {
  const auto check = [](const Call& call) {
    return require(!call.first.size() || call.first.size() == sizeof(double) * sq::PARAMETERS * sq::PARAMETERS,
                   "information must be empty or 15 x 15") &&
           require(!call.second.size() || call.second.size() >= sizeof(double) * call.problem.settings.iterations,
                   "trace must be empty or hold every iteration");
  };
  return run_calls(args, check, [](const sq::Backend& backend, const Call& call) {
    backend.descend(call.problem, Call::data<sq::Candidate>(call.candidates), call.candidates.size(),
                    Call::data<double>(call.first), Call::data<double>(call.second));
  });
}

PyObject* place(PyObject*, PyObject* args) {
  const auto check = [](const Call& call) {
    return require(call.candidates.size() == 1, "place takes one candidate") &&
           call.first.has(sizeof(double) * sq::PARAMETERS * sq::PARAMETERS) &&
           require(call.second.size() && call.second.size() % sizeof(sq::Candidate) == 0, "solids must be candidates");
  };
  return run_calls(args, check, [](const sq::Backend& backend, const Call& call) {
    backend.place(call.problem, call.candidates[0], Call::data<sq::Candidate>(call.second),
                  call.second.size() / sizeof(sq::Candidate), Call::data<double>(call.first));
  });
}

PyObject* evaluate(PyObject*, PyObject* args) {
  const auto rows = [](const Call& call) { return call.first.size() / sizeof(float) / call.problem.count; };
  const auto check = [&](const Call& call) {
    return require(call.candidates.size() == 1, "evaluate takes one candidate") &&
           require(rows(call) == 2 || rows(call) == 2 + sq::PARAMETERS, "the output must be 2 or 17 rows of float32");
  };
  return run_calls(args, check, [&](const sq::Backend& backend, const Call& call) {
    backend.evaluate(call.problem, call.candidates[0], Call::data<float>(call.first), rows(call) > 2);
  });
}

PyObject* carve(PyObject*, PyObject* args) {
  const char* name;
  int rows, columns, layers;
  float spacing;
  Rows<float> depth, values;
  if (!PyArg_ParseTuple(args, "sy*iiifw*", &name, &depth.view, &layers, &rows, &columns, &spacing, &values.view))
    return nullptr;
  const sq::Backend* backend = backend_named(name);
  const std::size_t cells = std::size_t(rows) * columns;
  if (!backend || !require(std::min({rows, columns, layers}) > 0, "a field cannot be empty") || !depth.has(cells) ||
      !values.has(cells * layers) ||
      !released([&] { backend->carve(&depth[0], rows, columns, layers, spacing, &values[0]); }))
    return nullptr;
  Py_RETURN_NONE;
}

PyObject* backends(PyObject*, PyObject*) {
  const auto supported = supported_backends();
  PyObject* names = PyTuple_New(supported.size());
  for (std::size_t i = 0; names && i < supported.size(); ++i) {
    PyObject* name = PyUnicode_FromString(supported[i]->name);
    if (name) PyTuple_SET_ITEM(names, i, name);
    else Py_CLEAR(names);
  }
  return names;
}

PyMethodDef methods[] = {{"descend", descend, METH_VARARGS, "Improve candidates in place."},
                         {"place", place, METH_VARARGS, "Move a candidate that has several solids."},
                         {"evaluate", evaluate, METH_VARARGS, "Residuals, memberships and Jacobian of a candidate."},
                         {"carve", carve, METH_VARARGS, "A field of free space from a depth image."},
                         {"backends", backends, METH_NOARGS, "This CPU's instruction sets, fastest first."},
                         {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", "The fitter's hot loop.", -1, methods, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModule_Create(&definition); }
