// LANES floats at a time, in the compiler's portable vectors, with polynomial exp, log and atan2 good to about 1e-6.

#define SQ_INLINE inline __attribute__((always_inline))

typedef float Floats __attribute__((vector_size(4 * LANES), aligned(4)));
typedef std::int32_t Ints __attribute__((vector_size(4 * LANES), aligned(4)));

SQ_INLINE Floats all(float value) { return value - Floats{}; }
SQ_INLINE Floats larger(Floats a, Floats b) { return a > b ? a : b; }
SQ_INLINE Floats smaller(Floats a, Floats b) { return a < b ? a : b; }
SQ_INLINE Floats magnitude(Floats a) { return (Floats)((Ints)a & INT32_MAX); }
SQ_INLINE Floats with_sign(Floats positive, Floats sign) { return (Floats)((Ints)positive | ((Ints)sign & INT32_MIN)); }

SQ_INLINE Floats root(Floats a) {
  for (int lane = 0; lane < LANES; ++lane) a[lane] = __builtin_sqrtf(a[lane]);
  return a;
}

SQ_INLINE float total(Floats a) {
  typedef float Four __attribute__((vector_size(16)));
  Four quarters[LANES / 4];
  std::memcpy(quarters, &a, sizeof a);
  for (int i = 1; i < LANES / 4; ++i) quarters[0] += quarters[i];
  return (quarters[0][0] + quarters[0][2]) + (quarters[0][1] + quarters[0][3]);
}

// The floats from `start` on, of `count` in all; lanes past the end repeat the last.
SQ_INLINE Floats load(const float* values, std::size_t start, std::size_t count) {
  Floats result = all(values[count - 1]);
  if (start + LANES <= count) std::memcpy(&result, values + start, sizeof result);
  else std::memcpy(&result, values + start, (count - start) * sizeof(float));
  return result;
}

SQ_INLINE void store(Floats a, float* values, std::size_t start, std::size_t count) {
  if (start + LANES <= count) std::memcpy(values + start, &a, sizeof a);
  else std::memcpy(values + start, &a, (count - start) * sizeof(float));
}

SQ_INLINE Floats exponential(Floats x) {
  constexpr float ROUNDER = 12582912.0f;  // 1.5 * 2^23: adding it leaves the nearest integer in the low bits
  const Floats twos = larger(x, all(-60.0f)) * 1.44269504f;
  const Floats rounded = twos + ROUNDER;
  const Floats f = twos - (rounded - ROUNDER), f2 = f * f;
  const Floats series = (1.0f + 0.69314718f * f) + f2 * ((0.24022651f + 0.05550411f * f) +
                                                         f2 * ((0.00961813f + 0.00133336f * f) + 0.00015404f * f2));
  return (Floats)((Ints)series + ((Ints)rounded << 23));
}

// log((1 + s) / (1 - s)) for |s| up to 1/3.
SQ_INLINE Floats log_ratio(Floats s) {
  const Floats s2 = s * s, s4 = s2 * s2;
  return s * ((2.0f + 0.66666667f * s2) + s4 * ((0.4f + 0.28571429f * s2) + 0.24f * s4));
}

SQ_INLINE Floats logarithm(Floats x) {
  const Ints twos = ((Ints)x - 0x3f3504f3) >> 23;  // leaves a mantissa between sqrt(1/2) and sqrt(2)
  const Floats mantissa = (Floats)((Ints)x - (twos << 23));
  return __builtin_convertvector(twos, Floats) * 0.69314718f + log_ratio((mantissa - 1.0f) / (mantissa + 1.0f));
}

// atan2(sine, cosine) of a unit vector, by halving the angle twice.
SQ_INLINE Floats angle(Floats sine, Floats cosine) {
  const Floats half = magnitude(sine) / (1.0f + magnitude(cosine));
  const Floats t = half / (1.0f + root(1.0f + half * half)), t2 = t * t, t4 = t2 * t2;
  const Floats acute = t * ((4.0f - 1.33333333f * t2) +
                            t4 * ((0.8f - 0.57142857f * t2) + t4 * ((0.44444444f - 0.36363636f * t2) + 0.268f * t4)));
  return with_sign(cosine < 0.0f ? 3.14159265f - acute : acute, sine);
}

struct Vector {
  Floats x, y, z;
};

SQ_INLINE Floats dot(const Vector& a, const Vector& b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
