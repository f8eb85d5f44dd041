// The kernel for CPUs with AVX-512.
#include "kernel.hpp"

#if defined(__x86_64__)
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,fma")
#endif

namespace sq::avx512 {
constexpr int WIDTH = 16, PACK = 1;
#include "compound.hpp"
}  // namespace sq::avx512

#if defined(__clang__)
#pragma clang attribute pop
#endif

const sq::Backend sq::avx512_backend = {"avx512", sq::avx512::descend, sq::avx512::place, sq::avx512::evaluate, sq::avx512::carve};
#endif
