// Where a joint may be during one solve, and where its attempts start.
#pragma once

#include "algebra.hpp"

namespace ulna {
namespace {

// The joint's limits, narrowed to within its `max_move` of the seed.
inline Variable around(Variable variable, double seed) {
  const double start = clamp(seed, variable.lower, variable.upper);
  variable.lower = larger(variable.lower, start - variable.max_move);
  variable.upper = smaller(variable.upper, start + variable.max_move);
  return variable;
}

// The problem with every joint so narrowed. `room` holds the joints, if any has changed.
inline Problem around(Problem problem, const double* seed, Variable* room) {
  if (!problem.limits_moves) return problem;
  for (int j = 0; j < problem.dof; ++j) room[j] = around(problem.variables[j], seed[j]);
  problem.variables = room, problem.limits_moves = false;
  return problem;
}

// The middle of the one turn, within limits, that is nearest to the seed.
inline double centre_of(const Variable& variable, double seed) {
  if (!variable.wraps) return clamp(seed, variable.lower, variable.upper);
  if (variable.upper - variable.lower < 2 * pi) return 0.5 * (variable.lower + variable.upper);
  return clamp(seed, variable.lower + pi, variable.upper - pi);
}

// The seed, brought within the limits by whole turns or else clamped.
inline double start_of(const Variable& variable, double seed) {
  if (variable.lower <= seed && seed <= variable.upper) return seed;
  return clamp(variable.wraps ? turned_toward(seed, centre_of(variable, seed)) : seed, variable.lower, variable.upper);
}

// Turns an answer by whole turns to as near the seed as the limits let it be. A search may have
// gone more than half a turn, or begun a whole turn away from a seed that was just past a limit.
ULNA_INLINE void turn_toward_seed(const Problem& problem, const double* seed, double* q) {
  for (int j = 0; j < problem.dof; ++j) {
    if (magnitude(q[j] - seed[j]) <= pi || !problem.variables[j].wraps) continue;
    const Variable variable = around(problem.variables[j], seed[j]);
    const double centre = centre_of(variable, seed[j]);
    if (magnitude(q[j] - centre) > pi) q[j] = clamp(turned_toward(q[j], centre), variable.lower, variable.upper);
  }
}

// What a step must know of a joint, in each lane.
template <class Real>
struct JointRange {
  Real lower, upper, centre;
  Real mobility;
  Real turn;  // 2 pi if it wraps, or else zero

  JointRange() = default;
  JointRange(const Variable& variable, double middle)
      : lower(all<Real>(variable.lower)), upper(all<Real>(variable.upper)), centre(all<Real>(middle)),
        mobility(all<Real>(variable.mobility)), turn(all<Real>(variable.wraps ? 2 * pi : 0)) {}

  ULNA_INLINE void set(int i, const Variable& variable, double middle) {
    set_lane(lower, i, variable.lower), set_lane(upper, i, variable.upper), set_lane(centre, i, middle);
  }

  ULNA_INLINE Real clamped(Real q) const { return smaller(larger(q, lower), upper); }
  ULNA_INLINE Real wrapped(Real q) const { return q - turn * nearest_integer((q - centre) * all<Real>(0.5 / pi)); }
};

template <class Element, int count>
struct PackOf {
  typedef Element type __attribute__((vector_size(count * sizeof(Element))));
};

// Seeded random numbers from 0 to 1. An attempt gets the same ones in any lane of any pack.
template <class Real>
class StartNumbers {
 public:
  explicit StartNumbers(std::uint64_t seed) : key(static_cast<uint32_t>(unit_random(seed + 1) * 0x1p32)) {}

  void choose_attempt(int i, std::int64_t attempt) { attempts[i] = static_cast<uint32_t>(attempt); }

  // Goes back to the first number of each lane's attempt, by hashing the attempt's number.
  ULNA_INLINE void rewind() {
    state = (attempts + key) * 0x9e3779b1;
    state = (state ^ (state >> 15)) * 0x85ebca6b;
    state ^= state >> 13;
  }

  // One step of a linear congruential generator, whose upper 24 bits are exact in a float.
  ULNA_INLINE Real next() {
    state = state * 747796405 + 1;
    if constexpr (width<Real> == 1) return (state[0] >> 8) * 0x1p-24;
    else return __builtin_convertvector(reinterpret_cast<Integers>(state >> 8), Real) * all<Real>(0x1p-24);
  }

 private:
  using Words = typename PackOf<uint32_t, width<Real>>::type;
  using Integers = typename PackOf<int32_t, width<Real>>::type;

  const uint32_t key;
  Words attempts{}, state{};
};

}  // namespace
}  // namespace ulna
