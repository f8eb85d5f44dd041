// The kernel for CPUs with AVX2.
#include "kernel.hpp"

#if defined(__x86_64__)
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

namespace sq::avx2 {
constexpr int WIDTH = 8, PACK = 2;
#include "compound.hpp"
}  // namespace sq::avx2

#if defined(__clang__)
#pragma clang attribute pop
#endif

const sq::Backend sq::avx2_backend = {"avx2", sq::avx2::descend, sq::avx2::place, sq::avx2::evaluate, sq::avx2::carve};
#endif
