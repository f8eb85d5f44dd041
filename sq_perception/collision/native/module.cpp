// The Python binding of the polytope around an envelope's points.
#include "../../binding.hpp"

#include "polytope.hpp"

namespace {

template <class T>
PyObject* bytes_of(const std::vector<T>& rows) {
  return PyByteArray_FromStringAndSize(reinterpret_cast<const char*>(rows.data()), rows.size() * sizeof(T));
}

PyObject* polytope(PyObject*, PyObject* args) {
  Rows<sq::Vector> points;
  double margin, tolerance;
  if (!PyArg_ParseTuple(args, "y*dd", &points.view, &margin, &tolerance)) return nullptr;
  if (!points.size() || !(margin > 0) || !(tolerance > 0))
    return PyErr_Format(PyExc_ValueError, "a polytope needs points, a margin and a tolerance");
  std::vector<sq::Vector> vertices;
  std::vector<std::array<std::int64_t, 3>> faces;
  std::vector<sq::Plane> planes;
  const bool done = released([&] {
    const sq::Polytope made(&points[0], points.size(), margin, tolerance);
    for (const sq::Corner& corner : made.corners) vertices.push_back(corner.place);
    faces = made.triangles(), planes = made.planes;
  });
  return done ? Py_BuildValue("NNN", bytes_of(vertices), bytes_of(faces), bytes_of(planes)) : nullptr;
}

PyMethodDef methods[] = {{"polytope", polytope, METH_VARARGS, "Vertices, faces and planes around centred points."}, {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", "Polytopes around points.", -1, methods, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModule_Create(&definition); }
