// What is left to do at a configuration: the error e of every goal, and the Jacobian J for
// which a step dq leaves about e - J dq. Each goal has six rows, zero where it is free.
#pragma once

#include "kinematics.hpp"

namespace ulna {
namespace {

// The weight of an angle beside a length that is measured in arm sizes.
constexpr double default_turn_weight = 0.3;

// The rotation by t about n that would meet a goal, as the chord 2 sin(t/2) n: it equals the
// rotation vector for small t, grows all the way to a half turn, and needs no arctangent.
template <class Real>
struct TurnError {
  Vec3<Real> chord;
  Real chord_squared;  // right even at a half turn, where n is lost
  Vec3<Real> rows[3];  // the part of an angular velocity that counts
};

template <class Real>
ULNA_INLINE void set_chord(TurnError<Real>& error, const Vec3<Real>& sine_axis, Real sine_squared,
                           Real cosine) {
  const Real secant_squared = 2 / larger(1 + cosine, all<Real>(is_single<Real> ? 1e-7 : 1e-15));
  assign(error.chord, root(secant_squared) * sine_axis);
  error.chord_squared = cosine < 0 ? 2 - 2 * cosine : sine_squared * secant_squared;
}

template <class Real>
ULNA_INLINE void set_outer(Vec3<Real> (&rows)[3], const Vec3<Real>& a, const Vec3<Real>& b) {
  assign(rows[0], a.x * b), assign(rows[1], a.y * b), assign(rows[2], a.z * b);
}

template <class Real>
ULNA_INLINE TurnError<Real> turn_error(const Goal& goal, const Frame<Real>& T,
                                       const Frame<Real>& target) {
  TurnError<Real> error{};
  if (goal.turn == Turn::full || goal.turn == Turn::twist) {
    const Vec3<Real> v = all<Real>(0.5) * (cross(T.x, target.x) + cross(T.y, target.y) + cross(T.z, target.z));
    const Real c = 0.5 * (dot(T.x, target.x) + dot(T.y, target.y) + dot(T.z, target.z) - 1);
    if (goal.turn == Turn::full) {
      set_chord(error, v, dot(v, v), c);
      return error;
    }
    // The part of that rotation which twists about u has tan(t/2) = a/b.
    const Vec3<Real> u = all<Real>(goal.axis);
    const Real a = dot(v, u), b = 1 + c, scale = 1 / (a * a + b * b + all<Real>(is_single<Real> ? 1e-12 : 1e-24));
    const Real sine = 2 * a * b * scale;
    set_chord(error, sine * u, sine * sine, 2 * b * b * scale - 1);
    set_outer(error.rows, scale * u, (b * b) * u + b * cross(u, v) + a * v);
  } else if (goal.turn != Turn::free) {
    const Vec3<Real> a = rotate(T, all<Real>(goal.axis)), v = cross(a, target.z);
    const Real c = dot(a, target.z);
    if (goal.turn == Turn::aim) {
      set_chord(error, v, dot(v, v), c);
      set_outer(error.rows, all<Real>(-1) * a, a);
      error.rows[0].x += 1, error.rows[1].y += 1, error.rows[2].z += 1;
      return error;
    }
    const Real cone_cos = all<Real>(goal.cone_cos), cone_sin = all<Real>(goal.cone_sin);
    const Real s = root(dot(v, v)), sine = s * cone_cos - c * cone_sin;
    const Vec3<Real> n = (1 / (s + all<Real>(is_single<Real> ? 1e-18 : 1e-300))) * v;
    set_chord(error, sine * n, sine * sine, c * cone_cos + s * cone_sin);
    set_outer(error.rows, n, n);
  }
  return error;
}

inline double angle_of_chord(double chord_squared) {
  if (chord_squared < 1e-8) return sqrt(chord_squared) * (1 + chord_squared / 24);  // as exact, and quicker
  return 2 * asin(smaller(0.5 * sqrt(chord_squared), 1.0));
}

// Writes one goal's six rows.
template <class Real>
ULNA_INLINE void put(Real* to, const Vec3<Real>& linear, const Vec3<Real>& angular) {
  to[0] = linear.x, to[1] = linear.y, to[2] = linear.z;
  to[3] = angular.x, to[4] = angular.y, to[5] = angular.z;
}

inline Vec3<double> target_position(const Batch& batch, std::int64_t row) {
  const double* target = batch.targets + batch.target_size * row;
  return batch.target_size == 3 ? Vec3<double>{target[0], target[1], target[2]}
                                : Vec3<double>{target[3], target[7], target[11]};
}

// The squares of the largest errors that count as meeting the goals.
struct GoalTolerance {
  double distance_squared, chord_squared;

  // The margin keeps rounding from carrying an answer over the line.
  GoalTolerance(double metres, double radians) {
    const double distance = 0.999 * metres, angle = 0.999 * radians;
    const double chord = angle < 1e-3 ? angle * (1 - 1e-7) : angle < pi ? 2 * sin(0.5 * angle) : 3;
    distance_squared = distance * distance, chord_squared = chord * chord;
  }

  // A bit for each lane that is within it.
  template <class At>
  ULNA_INLINE unsigned met_by(const At& at) const {
    using Real = typename At::Real;
    return bits((at.distance_squared <= all<Real>(distance_squared)) & (at.chord_squared <= all<Real>(chord_squared)));
  }
};

// With room for one goal, the number of rows is a constant and the loops over them unroll.
template <class Pack, int goal_capacity>
struct Linearisation {
  using Real = Pack;
  static constexpr int capacity = 6 * goal_capacity;

  const Problem& problem;
  const double turn_weight;
  Frame<Real> targets[goal_capacity];
  Real e[capacity];
  Real J[max_joints][capacity];  // by column
  Real cost;                     // |e|^2
  Real distance_squared, chord_squared;  // of the worst goal, unweighted

  explicit Linearisation(const Problem& problem, double turn_weight = default_turn_weight)
      : problem(problem), turn_weight(turn_weight) {
    for (int g = 0; g < goal_count(); ++g) targets[g] = all<Real>(problem.goals[g].target);
  }

  ULNA_INLINE int goal_count() const { return goal_capacity == 1 ? 1 : problem.goal_count; }
  ULNA_INLINE int rows() const { return 6 * goal_count(); }

  GoalTolerance tolerance() const { return {problem.position_tolerance, problem.orientation_tolerance}; }
  double least_damping() const { return 1e-14; }

  // What an error of one arm size costs.
  double unit_cost() const {
    double sum = 0;
    for (int g = 0; g < goal_count(); ++g) sum += problem.goals[g].weight * problem.goals[g].weight;
    return sum;
  }

  // Gives lane i the target of a row of a batch.
  ULNA_INLINE void aim(int i, const Batch& batch, std::int64_t row) {
    if (!batch.targets) return;
    if (batch.target_size == 3) set_lane(targets[0].p, i, batch.targets + 3 * row, 1);
    else set_lane(targets[0], i, batch.targets + 16 * row);
  }

  template <bool with_jacobian = true>
  ULNA_INLINE void update(const Real* q) {
    cost = distance_squared = chord_squared = Real{};
    for (int g = 0; g < goal_count(); ++g) add_goal<with_jacobian>(g, q);
  }

  void report(int i, Outcome& outcome) const {
    outcome.position_error = sqrt(lane(distance_squared, i));
    outcome.orientation_error = angle_of_chord(lane(chord_squared, i));
    outcome.cost = lane(cost, i);
    outcome.success = outcome.position_error <= problem.position_tolerance &&
                      outcome.orientation_error <= problem.orientation_tolerance;
  }

 private:
  template <bool with_jacobian>
  ULNA_INLINE void add_goal(int g, const Real* q) {
    const Goal& goal = problem.goals[g];
    const Chain& chain = *problem.chains[g];
    Line<Real> axes[max_joints];
    Twist<Real> columns[max_joints];
    const Frame<Real> T = forward(chain, q, with_jacobian ? axes : nullptr);
    const Vec3<Real> p = place(T, goal.point);
    if (with_jacobian) jacobian(chain, axes, p, columns);

    const Vec3<Real> offset = apply(goal.linear, targets[g].p - p);
    const TurnError<Real> turn = turn_error(goal, T, targets[g]);
    const double w_linear = goal.weight / problem.size;
    const double w_angular = goal.turn == Turn::free ? 0 : goal.weight * turn_weight;
    const bool part_linear = goal.linear[0].x + goal.linear[1].y + goal.linear[2].z != 3;
    const bool part_angular = goal.turn > Turn::full;

    put(e + 6 * g, w_linear * offset, w_angular * turn.chord);
    for (int j = 0; with_jacobian && j < problem.dof; ++j) {
      Twist<Real>& column = columns[j];
      if (part_linear) assign(column.linear, apply(goal.linear, column.linear));
      if (part_angular) assign(column.angular, apply(turn.rows, column.angular));
      put(J[j] + 6 * g, w_linear * column.linear, w_angular * column.angular);
    }
    cost += w_linear * w_linear * dot(offset, offset) + w_angular * w_angular * turn.chord_squared;
    distance_squared = larger(distance_squared, dot(offset, offset));
    chord_squared = larger(chord_squared, turn.chord_squared);
  }
};

// For solvers written in Python. Chords become rotation vectors, so that -J'e is exactly the
// gradient of |e|^2 / 2.
inline void linearise(const Problem& problem, const double* q, double* e, double* J,
                      Outcome& outcome) {
  Linearisation<double, max_goals> at(problem);
  at.update(q);
  at.report(0, outcome);
  for (int r = 0; r < at.rows(); ++r) {
    e[r] = at.e[r];
    for (int j = 0; j < problem.dof; ++j) J[r * problem.dof + j] = at.J[j][r];
  }
  for (int g = 0; g < problem.goal_count; ++g) {
    const Goal& goal = problem.goals[g];
    const auto turn = turn_error(goal, forward(*problem.chains[g], q), goal.target);
    // Exactly at a half turn the axis is lost. Any will do to get away from there.
    const Vec3<double> n = dot(turn.chord, turn.chord) > 0 ? turn.chord : Vec3<double>{1, 1, 1};
    const double angle = goal.weight * at.turn_weight * angle_of_chord(turn.chord_squared);
    store_lane(angle / sqrt(dot(n, n)) * n, 0, e + 6 * g + 3, 1);
  }
}

}  // namespace
}  // namespace ulna
