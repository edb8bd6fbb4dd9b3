// A `Linearisation` of one goal in single precision, which has twice the lanes and needs fewer
// operations. It can only come near an answer. Doubles then finish that answer, and check it.
#pragma once

#include "levenberg_marquardt.hpp"

namespace ulna {
namespace {

// Lengths stay in metres, and are measured from the first joint, where floats are finest.
class RoughLinearisation {
 public:
  using Real = Singles;
  static constexpr int capacity = 6;

  const Problem& problem;
  Real e[capacity];
  Real J[max_joints][capacity];  // by column
  Real cost, distance_squared, chord_squared;

  explicit RoughLinearisation(const Problem& problem)
      : problem(problem), goal(problem.goals[0]), chain(*problem.chains[0]), origin(chain.stages[0].origin.p),
        base(all<Real>(chain.stages[0].origin)), target(all<Real>(goal.target)), point(all<Real>(goal.point)),
        angular_weight(all<Real>(goal.turn == Turn::free ? 0 : default_turn_weight * problem.size)),
        part_linear(goal.linear[0].x + goal.linear[1].y + goal.linear[2].z != 3) {
    base.p = Vec3<Real>{};
    target.p = all<Real>(goal.target.p - origin);
    for (int r = 0; r < 3; ++r) linear[r] = all<Real>(goal.linear[r]);
  }

  // Whether floats are fine enough for this arm and these weights.
  static bool suits(const Problem& problem) {
    const Chain& chain = *problem.chains[0];
    bool fine = problem.goal_count == 1 && chain.length > 0 && problem.size > 1e-4 && problem.size < 1e4 &&
                is_near(problem, problem.goals[0].point);
    for (int k = 0; k < chain.length; ++k) {
      const Stage& stage = chain.stages[k];
      const double full_share = stage.slides ? problem.size * problem.size : 1;
      const double share = problem.variables[stage.variable].mobility * stage.multiplier * stage.multiplier;
      fine &= share == 0 || (share > 1e-3 * full_share && share < 1e2 * full_share);
    }
    return fine;
  }

  // Whether they are fine enough for a start and a target's position.
  static bool suits(const Problem& problem, const double* start, const Vec3<double>& position) {
    bool fine = is_near(problem, position - problem.chains[0]->stages[0].origin.p);
    for (int j = 0; j < problem.dof; ++j) {
      const Variable& variable = problem.variables[j];
      const double most = variable.wraps ? 30 : 10 * problem.size;
      fine &= magnitude(clamp(start[j], variable.lower, variable.upper)) < most && variable.span < most;
    }
    return fine;
  }

  int rows() const { return capacity; }
  double unit_cost() const { return problem.size * problem.size; }
  double least_damping() const { return 1e-6 * unit_cost(); }

  GoalTolerance tolerance() const {
    return {larger(problem.position_tolerance, rough_tolerance * problem.size),
            larger(problem.orientation_tolerance, rough_tolerance / default_turn_weight)};
  }

  ULNA_INLINE void aim(int i, const Batch& batch, std::int64_t row) {
    if (!batch.targets) return;
    if (batch.target_size == 16) set_lane(target, i, batch.targets + 16 * row);
    const Vec3<double> p = target_position(batch, row) - origin;
    set_lane(target.p.x, i, p.x), set_lane(target.p.y, i, p.y), set_lane(target.p.z, i, p.z);
  }

  ULNA_INLINE void update(const Real* q) {
    Line<Real> axes[max_joints];
    Frame<Real> T;
    forward(q, T, axes);
    const Vec3<Real> p = place(T, point);
    Vec3<Real> offset = target.p - p;
    if (part_linear) assign(offset, apply(linear, offset));
    const TurnError<Real> turn = turn_error(goal, T, target);
    put(e, offset, angular_weight * turn.chord);
    distance_squared = dot(offset, offset), chord_squared = turn.chord_squared;
    cost = distance_squared + angular_weight * angular_weight * chord_squared;

    if (!chain.one_to_one) memset(J, 0, problem.dof * sizeof *J);
    for (int k = 0; k < chain.length; ++k) {
      const RoundedStage& stage = chain.rounded.stages[k];
      const Vec3<Real>& z = axes[k].direction;
      Vec3<Real> v = cross(z, p - axes[k].point), w = angular_weight * z;
      if (stage.turn_rate != 1) assign(v, stage.turn_rate * v + stage.slide_rate * z), assign(w, stage.turn_rate * w);
      if (part_linear) assign(v, apply(linear, v));
      if (goal.turn > Turn::full) assign(w, apply(turn.rows, w));
      Real* column = J[chain.stages[k].variable];
      if (chain.one_to_one) put(column, v, w);
      else put(column, v + Vec3<Real>{column[0], column[1], column[2]}, w + Vec3<Real>{column[3], column[4], column[5]});
    }
  }

 private:
  static bool is_near(const Problem& problem, const Vec3<double>& v) {
    return dot(v, v) < 100 * problem.size * problem.size;
  }

  ULNA_INLINE void forward(const Real* q, Frame<Real>& T, Line<Real>* axes) const {
    Real sine[max_joints], cosine[max_joints];
    for (int k = 0; k < chain.length; ++k) {
      const RoundedStage& stage = chain.rounded.stages[k];
      sin_cos(stage.turn_rate * q[chain.stages[k].variable] + stage.turn_offset, sine[k], cosine[k]);
    }
    assign(T, base);
    for (int k = 0; k < chain.length; ++k) {
      const RoundedStage& stage = chain.rounded.stages[k];
      assign(axes[k].direction, T.z), assign(axes[k].point, T.p);
      turn_axes(T.x, T.y, cosine[k], sine[k]);
      assign(T.p, place(T, stage.shift));
      if (chain.stages[k].slides) assign(T.p, T.p + (stage.slide_rate * q[chain.stages[k].variable]) * T.z);
      // Most axes are square or parallel to the one before, and then the twist costs nothing.
      if (magnitude(stage.twist_cos) < 1e-6f) {
        const Vec3<Real> z = all<Real>(-1) * T.y;
        assign(T.y, T.z), assign(T.z, z);
      } else if (stage.twist_sin > 1e-6f || stage.twist_cos < 0) {
        turn_axes(T.y, T.z, stage.twist_cos, stage.twist_sin);
      }
    }
    turn_axes(T.x, T.y, chain.rounded.tip_cos, chain.rounded.tip_sin);
  }

  const Goal& goal;
  const Chain& chain;
  const Vec3<double> origin;
  Frame<Real> base, target;
  Vec3<Real> point, linear[3];
  const Real angular_weight;
  const bool part_linear;
};

}  // namespace
}  // namespace ulna
