// Linear algebra on vectors that have a number for each joint. A matrix is such vectors in a row.
#pragma once

#include "../buffer.hpp"
#include "../control.hpp"
#include "../convex.hpp"

namespace ulna {
namespace {

using Joints = double[max_joints];

ULNA_INLINE double dot(const double* a, const double* b, int n) {
  double sum = 0;
  for (int j = 0; j < n; ++j) sum += a[j] * b[j];
  return sum;
}

ULNA_INLINE double norm(const double* a, int n) { return sqrt(dot(a, a, n)); }

ULNA_INLINE double largest(const double* a, int n) {
  double most = 0;
  for (int j = 0; j < n; ++j) most = larger(most, fabs(a[j]));
  return most;
}

ULNA_INLINE void add(double* to, double factor, const double* a, int n) {
  for (int j = 0; j < n; ++j) to[j] += factor * a[j];
}

ULNA_INLINE void set(double* to, double factor, const double* a, int n) {
  for (int j = 0; j < n; ++j) to[j] = factor * a[j];
}

ULNA_INLINE void clear(double* to, int n) { memset(to, 0, n * sizeof(double)); }

// Orthonormal vectors that span the rows that it is given, by Gram and Schmidt's method.
class Basis {
 public:
  int count = 0;

  explicit Basis(int n) : n_(n), numbers_(2 * n * n) {}

  const double* vector(int k) const { return numbers_.data() + k * n_; }

  // Row i is the sum, for k up to i, of share(i, k) * vector(k).
  double& share(int i, int k) const { return numbers_[(n_ + i) * n_ + k]; }

  // Returns the length of the part of the row that is new. If that is at most `least`, it adds nothing.
  double extend(const double* row, double least) {
    if (count == n_) return 0;
    double* fresh = numbers_.data() + count * n_;
    set(fresh, 1, row, n_);
    for (int k = 0; k < count; ++k) add(fresh, -(share(count, k) = dot(vector(k), fresh, n_)), vector(k), n_);
    const double length = share(count, count) = norm(fresh, n_);
    if (!(length > least)) return 0;
    set(fresh, 1 / length, fresh, n_);
    if (length < 1e-3) project(fresh);  // little was left, so much of that is rounding
    ++count;
    return length;
  }

  // Leaves the part of v that no row sees.
  ULNA_INLINE void project(double* v) const {
    for (int k = 0; k < count; ++k) add(v, -dot(vector(k), v, n_), vector(k), n_);
  }

 private:
  const int n_;
  Buffer<double> numbers_;
};

// Solves (A A' + damping I) y = b, for the m rows of A, by L D L'.
template <int capacity>
class DampedGram {
 public:
  ULNA_INLINE void factor(const double* A, int m, int n, double damping) {
    m_ = m;
    for (int i = 0; i < m; ++i) {
      double scaled[capacity];  // row i of L D
      for (int k = 0; k < i; ++k) {
        scaled[k] = dot(A + i * n, A + k * n, n) - dot(scaled, L_[k], k);
        L_[i][k] = scaled[k] * L_[k][k];
      }
      // The diagonal holds the inverse of D.
      L_[i][i] = 1 / larger(dot(A + i * n, A + i * n, n) + damping - dot(scaled, L_[i], i), damping);
    }
  }

  // One over the trace of the inverse, which is nearly the least eigenvalue if that is far below the rest.
  double least_eigenvalue() const {
    double trace = 0, inverse[capacity][capacity];  // of L, below its diagonal of ones
    for (int i = 0; i < m_; ++i) {
      set(inverse[i], -1, L_[i], i);
      for (int k = 1; k < i; ++k) add(inverse[i], -L_[i][k], inverse[k], k);
      trace += L_[i][i] * (1 + dot(inverse[i], inverse[i], i));
    }
    return 1 / trace;
  }

  ULNA_INLINE void solve(double* b) const {
    for (int i = 1; i < m_; ++i) b[i] -= dot(L_[i], b, i);
    for (int i = 0; i < m_; ++i) b[i] *= L_[i][i];
    for (int i = m_ - 1; i > 0; --i) add(b, -b[i], L_[i], i);
  }

 private:
  int m_ = 0;
  double L_[capacity][capacity];
};

}  // namespace
}  // namespace ulna
