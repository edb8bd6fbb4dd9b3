// Vectors and frames. Operands may mix doubles and lanes.
#pragma once

#include "kernels.hpp"
#include "lanes.hpp"

namespace ulna {
namespace {

template <class Real>
struct Twist {
  Vec3<Real> linear, angular;
};

template <class A, class B>
using Mixed = decltype(A{} * B{});

template <class A, class B>
ULNA_INLINE Vec3<Mixed<A, B>> operator+(const Vec3<A>& a, const Vec3<B>& b) {
  return {a.x + b.x, a.y + b.y, a.z + b.z};
}

template <class A, class B>
ULNA_INLINE Vec3<Mixed<A, B>> operator-(const Vec3<A>& a, const Vec3<B>& b) {
  return {a.x - b.x, a.y - b.y, a.z - b.z};
}

template <class A, class B>
ULNA_INLINE Vec3<Mixed<A, B>> operator*(A scale, const Vec3<B>& v) {
  return {scale * v.x, scale * v.y, scale * v.z};
}

template <class A, class B>
ULNA_INLINE Mixed<A, B> dot(const Vec3<A>& a, const Vec3<B>& b) {
  return a.x * b.x + a.y * b.y + a.z * b.z;
}

template <class A, class B>
ULNA_INLINE Vec3<Mixed<A, B>> cross(const Vec3<A>& a, const Vec3<B>& b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

// `to = from`, number by number. GCC would copy a whole struct of packs through memory.
template <class Real>
ULNA_INLINE void assign(Vec3<Real>& to, const Vec3<Real>& from) {
  to.x = from.x, to.y = from.y, to.z = from.z;
}

template <class Real>
ULNA_INLINE void assign(Frame<Real>& to, const Frame<Real>& from) {
  assign(to.x, from.x), assign(to.y, from.y), assign(to.z, from.z), assign(to.p, from.p);
}

// Turns the axes a and b of a frame about the third.
template <class Real, class Factor>
ULNA_INLINE void turn_axes(Vec3<Real>& a, Vec3<Real>& b, Factor cosine, Factor sine) {
  const Vec3<Real> turned = cosine * a + sine * b;
  assign(b, cosine * b - sine * a);
  assign(a, turned);
}

// A matrix, given by its rows, times a vector.
template <class A, class B>
ULNA_INLINE Vec3<Mixed<A, B>> apply(const Vec3<A> (&rows)[3], const Vec3<B>& v) {
  return {dot(rows[0], v), dot(rows[1], v), dot(rows[2], v)};
}

template <class A, class B>
ULNA_INLINE Vec3<Mixed<A, B>> rotate(const Frame<A>& f, const Vec3<B>& v) {
  return v.x * f.x + v.y * f.y + v.z * f.z;
}

template <class A, class B>
ULNA_INLINE Vec3<Mixed<A, B>> place(const Frame<A>& f, const Vec3<B>& v) {
  return f.p + v.x * f.x + v.y * f.y + v.z * f.z;
}

template <class A, class B>
ULNA_INLINE Vec3<Mixed<A, B>> unrotate(const Frame<A>& f, const Vec3<B>& v) {
  return {dot(f.x, v), dot(f.y, v), dot(f.z, v)};
}

template <class A, class B>
ULNA_INLINE Vec3<Mixed<A, B>> unplace(const Frame<A>& f, const Vec3<B>& v) {
  return unrotate(f, v - f.p);
}

template <class Real>
ULNA_INLINE Frame<Real> inverse(const Frame<Real>& f) {
  return {{f.x.x, f.y.x, f.z.x}, {f.x.y, f.y.y, f.z.y}, {f.x.z, f.y.z, f.z.z}, -1.0 * unrotate(f, f.p)};
}

template <class A, class B>
ULNA_INLINE Frame<Mixed<A, B>> operator*(const Frame<A>& a, const Frame<B>& b) {
  return {rotate(a, b.x), rotate(a, b.y), rotate(a, b.z), place(a, b.p)};
}

template <class Real>
ULNA_INLINE Vec3<Real> all(const Vec3<double>& v) {
  return {all<Real>(v.x), all<Real>(v.y), all<Real>(v.z)};
}

template <class Real>
ULNA_INLINE Frame<Real> all(const Frame<double>& f) {
  return {all<Real>(f.x), all<Real>(f.y), all<Real>(f.z), all<Real>(f.p)};
}

template <class Real>
ULNA_INLINE Vec3<double> lane(const Vec3<Real>& v, int i) { return {lane(v.x, i), lane(v.y, i), lane(v.z, i)}; }

template <class Real>
ULNA_INLINE Frame<double> lane(const Frame<Real>& f, int i) {
  return {lane(f.x, i), lane(f.y, i), lane(f.z, i), lane(f.p, i)};
}

template <class Real>
ULNA_INLINE void set_lane(Vec3<Real>& v, int i, const double* from, int stride) {
  set_lane(v.x, i, from[0]);
  set_lane(v.y, i, from[stride]);
  set_lane(v.z, i, from[2 * stride]);
}

// From a row-major 4x4 matrix.
template <class Real>
ULNA_INLINE void set_lane(Frame<Real>& f, int i, const double* matrix) {
  set_lane(f.x, i, matrix, 4);
  set_lane(f.y, i, matrix + 1, 4);
  set_lane(f.z, i, matrix + 2, 4);
  set_lane(f.p, i, matrix + 3, 4);
}

template <class Real>
ULNA_INLINE void store_lane(const Vec3<Real>& v, int i, double* to, int stride) {
  to[0] = lane(v.x, i);
  to[stride] = lane(v.y, i);
  to[2 * stride] = lane(v.z, i);
}

template <class Real>
ULNA_INLINE void store_lane(const Frame<Real>& f, int i, double* matrix) {
  store_lane(f.x, i, matrix, 4);
  store_lane(f.y, i, matrix + 1, 4);
  store_lane(f.z, i, matrix + 2, 4);
  store_lane(f.p, i, matrix + 3, 4);
  matrix[12] = matrix[13] = matrix[14] = 0;
  matrix[15] = 1;
}

// Solves A y = b in place for a symmetric positive definite A, by A = L D L'.
// Only the lower triangle is read. With a constant `size` the loops unroll.
template <int capacity, class Real>
ULNA_INLINE void solve_symmetric(Real (&A)[capacity][capacity], Real (&b)[capacity], int size) {
#pragma GCC unroll 6
  for (int k = 0; k < size; ++k) {
    const Real inverse_pivot = 1 / A[k][k];
#pragma GCC unroll 6
    for (int i = size - 1; i > k; --i) {
      const Real l = A[i][k] * inverse_pivot;
#pragma GCC unroll 6
      for (int j = k + 1; j <= i; ++j) A[i][j] -= l * A[j][k];
      b[i] -= l * b[k];
      A[i][k] = l;
    }
    b[k] *= inverse_pivot;
  }
#pragma GCC unroll 6
  for (int k = size - 1; k > 0; --k) {
#pragma GCC unroll 6
    for (int i = 0; i < k; ++i) b[i] -= A[k][i] * b[k];
  }
}

}  // namespace
}  // namespace ulna
