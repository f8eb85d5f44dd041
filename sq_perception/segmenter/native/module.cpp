// The Python binding of the segmenter's loops.
#include "../../binding.hpp"

#include "cells.hpp"

namespace {

PyObject* pool(PyObject*, PyObject* args) {
  Rows<float> depth, cells;
  Grid grid;
  float steep;
  if (!PyArg_ParseTuple(args, "y*(iiii)fw*", &depth.view, &grid.rows, &grid.columns, &grid.step, &grid.pad, &steep,
                        &cells.view) ||
      !depth.has(grid.pixels()) || !cells.has(grid.cells()))
    return nullptr;
  released([&] { pool_depth(grid, &depth[0], steep, &cells[0]); });
  Py_RETURN_NONE;
}

PyObject* spread(PyObject*, PyObject* args) {
  Rows<float> depth, cells;
  Rows<std::int32_t> labels;
  Grid grid;
  float loyalty;
  std::vector<Member> members;
  if (!PyArg_ParseTuple(args, "y*(iiii)y*y*f", &depth.view, &grid.rows, &grid.columns, &grid.step, &grid.pad,
                        &cells.view, &labels.view, &loyalty) ||
      !depth.has(grid.pixels()) || !cells.has(grid.cells()) || !labels.has(grid.cells()) ||
      !released([&] { members = spread_labels(grid, &depth[0], &cells[0], &labels[0], loyalty); }))
    return nullptr;
  return PyBytes_FromStringAndSize(reinterpret_cast<const char*>(members.data()), members.size() * sizeof(Member));
}

PyObject* lower(PyObject*, PyObject* args) {
  Rows<float> depth, tolerances, out;
  Rows<Line> edges;
  Line plane;
  float offset;
  int rows, columns;
  if (!PyArg_ParseTuple(args, "y*y*(ii)(dddf)y*w*", &depth.view, &tolerances.view, &rows, &columns, &plane.column,
                        &plane.row, &plane.constant, &offset, &edges.view, &out.view) ||
      !depth.has(std::size_t(rows) * columns) || !tolerances.has(depth.size()) || !out.has(depth.size()))
    return nullptr;
  released(
      [&] { lower_clearances(&depth[0], &tolerances[0], rows, columns, plane, offset, &edges[0], edges.size(), &out[0]); });
  Py_RETURN_NONE;
}

PyMethodDef methods[] = {{"pool", pool, METH_VARARGS, "Pixels to cells."},
                         {"spread", spread, METH_VARARGS, "The cells' labels to the pixels."},
                         {"lower", lower, METH_VARARGS, "How far the cells are from a surface."},
                         {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", "The segmenter's loops.", -1, methods, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModule_Create(&definition); }
