// Numbers. Every inner loop is a template over Real, which is a double or a pack of numbers
// with one problem in each lane. Comparisons give masks, and `mask ? a : b` serves both.
//
// All of it has internal linkage, and uses no template of the standard library: the linker
// must never swap one instruction set's copy of a function for another's.
#pragma once

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#define ULNA_INLINE inline __attribute__((always_inline))

namespace ulna {
namespace {

#if defined(__AVX512F__)
constexpr int lane_count = 8;
#elif defined(__AVX2__)
constexpr int lane_count = 4;
#else
constexpr int lane_count = 2;
#endif

using Lanes = double __attribute__((vector_size(lane_count * sizeof(double))));
using Mask = decltype(Lanes{} < Lanes{});

// Twice as many lanes, in single precision. They find answers that doubles then finish and check.
using Singles = float __attribute__((vector_size(sizeof(Lanes))));
using SingleMask = decltype(Singles{} < Singles{});

// What one lane holds.
inline double number_in(double x) { return x; }
template <class Pack>
auto number_in(Pack pack) -> decltype(+pack[0]);
template <class Real>
using Number = decltype(number_in(Real{}));

template <class Real>
constexpr int width = sizeof(Real) / sizeof(Number<Real>);
template <class Real>
constexpr bool is_single = sizeof(Number<Real>) == sizeof(float);

constexpr double pi = 3.14159265358979323846;

template <class Real>
ULNA_INLINE Real all(double x) { return static_cast<Number<Real>>(x) - Real{}; }

ULNA_INLINE double lane(double x, int) { return x; }
ULNA_INLINE double lane(const Lanes& x, int i) { return x[i]; }
ULNA_INLINE double lane(const Singles& x, int i) { return x[i]; }
ULNA_INLINE void set_lane(double& x, int, double value) { x = value; }
ULNA_INLINE void set_lane(Lanes& x, int i, double value) { x[i] = value; }
ULNA_INLINE void set_lane(Singles& x, int i, double value) { x[i] = static_cast<float>(value); }

// A mask as one bit for each lane.
ULNA_INLINE unsigned bits(bool mask) { return mask; }
ULNA_INLINE unsigned bits(Mask mask) {
#if defined(__AVX512F__)
  return _mm512_movepi64_mask(reinterpret_cast<__m512i>(mask));
#elif defined(__AVX2__)
  return _mm256_movemask_pd(reinterpret_cast<__m256d>(mask));
#else
  return (mask[0] & 1) | (mask[1] & 2);
#endif
}
ULNA_INLINE unsigned bits(SingleMask mask) {
#if defined(__AVX512F__)
  return _mm512_movepi32_mask(reinterpret_cast<__m512i>(mask));
#elif defined(__AVX2__)
  return _mm256_movemask_ps(reinterpret_cast<__m256>(mask));
#else
  return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8);
#endif
}

template <class Work>
ULNA_INLINE void each_lane(unsigned lanes, Work work) {
  for (; lanes; lanes &= lanes - 1) work(__builtin_ctz(lanes));
}

ULNA_INLINE double root(double x) { return sqrt(x); }
ULNA_INLINE Lanes root(Lanes x) {
#if defined(__AVX512F__)
  return _mm512_maskz_sqrt_pd(0xff, x);
#elif defined(__AVX2__)
  return _mm256_sqrt_pd(x);
#else
  return Lanes{sqrt(x[0]), sqrt(x[1])};
#endif
}

template <class Real>
ULNA_INLINE Real larger(Real a, Real b) { return a > b ? a : b; }
template <class Real>
ULNA_INLINE Real smaller(Real a, Real b) { return a < b ? a : b; }
template <class Real>
ULNA_INLINE Real magnitude(Real x) { return larger(x, -x); }
template <class Real>
ULNA_INLINE Real clamp(Real x, double lower, double upper) {
  return smaller(larger(x, all<Real>(lower)), all<Real>(upper));
}

// Floats serve to pick one of many points, which is then worked with in doubles.
constexpr int float_count = lane_count > 2 ? 8 : 4;
using Floats = float __attribute__((vector_size(float_count * sizeof(float))));

#if defined(__AVX512F__)  // elsewhere Singles and Floats are one type
ULNA_INLINE Singles root(Singles x) { return _mm512_maskz_sqrt_ps(0xffff, x); }
#endif

ULNA_INLINE Floats root(Floats x) {
#if defined(__AVX2__)
  return _mm256_sqrt_ps(x);
#else
  return Floats{sqrtf(x[0]), sqrtf(x[1]), sqrtf(x[2]), sqrtf(x[3])};
#endif
}

template <class Pack, class Number>
ULNA_INLINE Pack pack_at(const Number* first) {
  Pack pack;
  memcpy(&pack, first, sizeof pack);
  return pack;
}

// 0, 1, 2 and so on.
template <class Pack>
ULNA_INLINE Pack lane_numbers() {
  Pack pack{};
  for (unsigned i = 0; i < sizeof pack / sizeof pack[0]; ++i) pack[i] = i;
  return pack;
}

ULNA_INLINE double greatest(double x) { return x; }
ULNA_INLINE double greatest(Lanes x) {
  using Two = double __attribute__((vector_size(2 * sizeof(double))));
  Two pairs[lane_count / 2];
  memcpy(pairs, &x, sizeof x);
  for (int count = lane_count / 4; count; count /= 2) {
    for (int i = 0; i < count; ++i) pairs[i] = larger(pairs[i], pairs[i + count]);
  }
  return larger(pairs[0][0], pairs[0][1]);
}

// The lane that holds the greatest value.
ULNA_INLINE int greatest_lane(Floats x) {
#if defined(__AVX2__)
  Floats most = larger<Floats>(x, _mm256_permute2f128_ps(x, x, 1));
  most = larger<Floats>(most, _mm256_permute_ps(most, 0x4e));
  most = larger<Floats>(most, _mm256_permute_ps(most, 0xb1));
  return __builtin_ctz(_mm256_movemask_ps(_mm256_cmp_ps(x, most, _CMP_EQ_OQ)) | 0x80);
#else
  const int first = x[1] > x[0], second = 2 + (x[3] > x[2]);
  return x[second] > x[first] ? second : first;
#endif
}

// From 0 to 1, and the same for the same key. The mixing steps are SplitMix64's.
inline double unit_random(uint64_t key) {
  key *= 0x9e3779b97f4a7c15;
  key = (key ^ (key >> 30)) * 0xbf58476d1ce4e5b9;
  key = (key ^ (key >> 27)) * 0x94d049bb133111eb;
  return static_cast<int64_t>(key >> 11) * 0x1p-53;
}

// Adding this pushes the fraction out of a number.
template <class Real>
constexpr Number<Real> fraction_shift = is_single<Real> ? 0x1.8p23 : 0x1.8p52;

template <class Real>
ULNA_INLINE Real nearest_integer(Real x) { return (x + fraction_shift<Real>) - fraction_shift<Real>; }

// The angle, turned by whole turns to within half a turn of `centre`.
template <class Real>
ULNA_INLINE Real turned_toward(Real angle, Real centre) {
  return angle - 2 * pi * nearest_integer((angle - centre) * (0.5 / pi));
}

// terms[0] + terms[1] x + ..., two terms at a time: that halves the chain of operations that
// wait for each other.
template <int count, class Real>
ULNA_INLINE Real polynomial(const double (&terms)[count], Real x) {
  Real sum = count % 2 ? all<Real>(terms[count - 1]) : terms[count - 2] + terms[count - 1] * x;
#pragma GCC unroll 8
  for (int k = (count - 1) / 2 * 2 - 2; k >= 0; k -= 2) sum = (terms[k] + terms[k + 1] * x) + (x * x) * sum;
  return sum;
}

// 1/first! - x/(first + 2)! + x^2/(first + 4)! - ..., as far as 1/16!.
template <int first>
struct AlternatingSeries {
  double terms[9 - first] = {1};
  constexpr AlternatingSeries() {
    for (int k = 1, n = first + 2; n <= 16; ++k, n += 2) terms[k] = -terms[k - 1] / (n * (n - 1));
  }
};

// Sine and cosine without a branch: drop k half turns, take Taylor's series of half of what
// is left, and double the angle again. Good to 5e-16.
template <class Real>
ULNA_INLINE void sin_cos(Real angle, Real& sine, Real& cosine) {
  constexpr double pi_head = 0x1.921fb54p1, pi_tail = 0x1.10b4611a62633p-29;
  const Real k = nearest_integer(angle * (1 / pi));
  const Real half = 0.5 * ((angle - k * pi_head) - k * pi_tail);
  constexpr AlternatingSeries<1> odd;
  constexpr AlternatingSeries<0> even;
  const Real s = half * polynomial(odd.terms, half * half), c = polynomial(even.terms, half * half);
  const Real sign = 1 - 2 * magnitude(k - 2 * nearest_integer(0.5 * k));
  sine = (2 * sign) * s * c;
  cosine = sign * (c - s) * (c + s);
}

// The same to 4e-6, for angles of a few turns. Each half turn that is dropped flips both signs.
ULNA_INLINE void sin_cos(Singles angle, Singles& sine, Singles& cosine) {
  using Words = uint32_t __attribute__((vector_size(sizeof(Singles))));
  const Singles shifted = angle * float(1 / pi) + fraction_shift<Singles>;
  const Singles x = angle - (shifted - fraction_shift<Singles>) * float(pi), x2 = x * x, x4 = x2 * x2;
  const Singles s = x * ((1 - x2 * (1.f / 6)) + x4 * ((1.f / 120 - x2 * (1.f / 5040)) + x4 * (1.f / 362880)));
  const Singles c = (1 - x2 * 0.5f) + x4 * ((1.f / 24 - x2 * (1.f / 720)) + x4 * (1.f / 40320 - x2 * (1.f / 3628800)));
  const Words sign = reinterpret_cast<Words>(shifted) << 31;
  sine = reinterpret_cast<Singles>(reinterpret_cast<Words>(s) ^ sign);
  cosine = reinterpret_cast<Singles>(reinterpret_cast<Words>(c) ^ sign);
}

// Several angles at once. A single problem spreads them over the lanes, so its arrays need
// room for a whole number of packs.
template <class Real>
ULNA_INLINE void sin_cos(const Real* angles, int count, Real* sines, Real* cosines) {
  constexpr int stride = lane_count / width<Real>;
  for (int i = 0; i < count; i += stride) {
    Lanes angle, sine, cosine;
    memcpy(&angle, angles + i, sizeof angle);
    sin_cos(angle, sine, cosine);
    memcpy(sines + i, &sine, sizeof sine);
    memcpy(cosines + i, &cosine, sizeof cosine);
  }
}

}  // namespace
}  // namespace ulna
