// Goals, as well as they can be met: within the bounds, position first, then orientation, then posture.
//
// The unknown z is the joints' move over the horizon, in units of their scale. Going at z / horizon
// closes each error in that time, and meets no constraint any sooner, so the arm can always stop for both.
#pragma once

#include "bounds.hpp"
#include "elbow_bound.hpp"
#include "levels.hpp"
#include "settling.hpp"

namespace ulna {
namespace {

class TrackStep {
 public:
  TrackStep(const Tick& tick, const Bounds& bounds)
      : tick_(tick),
        bounds_(bounds),
        n_(tick.n),
        horizon_(tick.horizon(tick.u)),
        solver_(n_, bounds.positions.list.size() + bounds.speeds.list.size() + 4),
        rows_(n_ * (bounds.positions.list.size() + bounds.speeds.list.size())) {}

  void propose(Proposal& out) {
    linearise_goals(tick_, bounds_.here, out.held, position_, orientation_);
    add_inequalities(bounds_.positions, 1);
    add_elbow_bound(tick_, solver_.inequalities);
    retreat();

    const Pace speed = go_to_position();
    Joints for_position, wanted;
    set(for_position, 1, solver_.z, n_);
    add_inequalities(bounds_.speeds, cruising_share * horizon_);
    turn_and_improve_posture();

    Pace pace;
    slow_to_stop(tick_, bounds_.first_deeper_contact(tick_, velocities(wanted)), wanted, pace);
    if (pace.scale < 0.5) {
      moved_.made *= pace.scale;
      turned_.made *= pace.scale;
      moved_.by = turned_.by = pace.by;
    }
    slow_for_lag(tick_, wanted, pace);

    out.progress = tick_.now.memory.progress;
    Pace headroom{1.1, {}};
    slow_to_speed_limits(bounds_.speeds, wanted, headroom);
    const bool is_slowed = headroom.by || pace.by.cause == Cause::lagging;
    const bool is_stuck = !is_slowed && (moved_.is_given_up() || turned_.is_given_up());
    const Standing now{position_.worst.amount, orientation_.worst.amount, norm(solver_.z, n_), is_stuck};
    if (has_settled(tick_, now, out.progress)) {
      out.progress.holds_position |= moved_.is_given_up();
      if (out.progress.holds_position) clear(for_position, n_), moved_.made = 0;
      set(solver_.z, 1, for_position, n_);
      turned_.made = 0;
    }
    if (largest(solver_.z, n_) < 1e-8) clear(solver_.z, n_);
    set(wanted, pace.scale, velocities(wanted), n_);
    report({pace.scale * speed.scale, pace.scale < 1 ? pace.by : speed.by}, out.report);
    follow(wanted, out);
  }

 private:
  // In arm sizes and radians.
  static constexpr double most_position_error = 0.4, most_turn_error = 1.0;
  static constexpr double position_curvature = 0.15, turn_curvature = 0.2, coupling_curvature = 0.03;
  // Nothing holds a point in a direction that its goal leaves free, so the whole arm can swing past its best.
  static constexpr double swing_curvature = 1;
  static constexpr double least_gain = 0.015;

  bool was_held() const { return tick_.now.memory.held_for > 0; }

  // A speed limit slows this move as a whole, so that the tool keeps its line. Returns by how much.
  Pace go_to_position() {
    shorten(position_, most_position_error);
    const double curvature = position_.is_partial ? swing_curvature : position_curvature;
    solve_level(solver_, position_, 0, curvature, was_held(), n_, moved_);
    position_gain_ = solver_.weakest_gain(position_.A, position_.rows);
    Joints v;
    Pace speed;
    slow_to_speed_limits(bounds_.speeds, velocities(v), speed);
    set(solver_.z, speed.scale, solver_.z, n_);
    return speed;
  }

  void turn_and_improve_posture() {
    // The weaker the hold on the position, the more sharply the moves that keep it must curve.
    const double curvature = turn_curvature + coupling_curvature / larger(position_gain_, least_gain);
    shorten(orientation_, most_turn_error);
    // At full stretch the weakest direction of the position is all rounding, and to lock it would shake
    // the arm. So a position that is out of reach is held softly, and leaves no freedom for posture.
    // That costs some millimetres of reach, if the orientation pulls the other way.
    // Against an obstacle it is softer, or the arm would chatter from one facet to the next.
    const double most_softness = moved_.by.cause == Cause::collision ? 0.012 : 0.007;
    if (const double softness = most_softness * moved_.strain; softness > 1e-4) {
      solver_.release_all();
      const int held_rows = hold_softly(position_, softness, solver_.z, n_, orientation_);
      return solve_level(solver_, orientation_, held_rows, curvature, was_held(), n_, turned_);
    }
    solver_.lock(position_.A, position_.rows);
    solve_level(solver_, orientation_, 0, curvature, false, n_, turned_);
    const double gain = smaller(position_gain_, solver_.weakest_gain(orientation_.A, orientation_.rows));
    solver_.lock(orientation_.A, orientation_.rows);
    if (solver_.has_freedom()) improve_posture(tick_, horizon_, gain / coupling_curvature, solver_);
  }

  // Each constraint may be approached by `seconds` times its room.
  void add_inequalities(const Constraints& constraints, double seconds) {
    for (const Constraint& constraint : constraints.list) {
      double* row = nullptr;
      double length = constraint.joint >= 0 ? tick_.arm.joints[constraint.joint].scale : 0;
      if (constraint.joint < 0) {
        row = rows_.data() + n_ * row_count_++;
        constraints.normal(constraint, row);
        for (int j = 0; j < n_; ++j) row[j] *= tick_.arm.joints[j].scale;
        if (!((length = norm(row, n_)) > 1e-9)) continue;
        set(row, 1 / length, row, n_);
      }
      if (constraint.deficit > deficit_ * length) {
        deficit_ = constraint.deficit / length;
        deepest_ = solver_.inequalities.size();
      }
      *solver_.inequalities.extend() = {constraint.joint, constraint.sign, row, seconds * constraint.room / length,
                                        constraint.who};
    }
  }

  // Sliding along a curved margin sinks into it little by little. This backs out of the deepest.
  void retreat() {
    constexpr double least = 1e-4, most = 0.02;  // radians in one horizon
    if (deficit_ < least) return;
    Inequality& constraint = solver_.inequalities[deepest_];
    const double wanted = -smaller(deficit_, most);
    Joints rest;
    clear(rest, n_);
    solver_.solve(constraint.row, &wanted, 1, rest, 0.01);
    solver_.release_all();
    constraint.room = smaller(dot(constraint.row, solver_.z, n_), 0.0);
  }

  // The joint velocities that z stands for.
  const double* velocities(double* v) const {
    for (int j = 0; j < n_; ++j) v[j] = solver_.z[j] * tick_.arm.joints[j].scale / horizon_;
    return v;
  }

  // `pace` is what slowed the whole move.
  void report(const Pace& pace, StepReport& out) {
    if (tick_.input.holds_turn) turned_.made = turned_.asked;  // no orientation was asked for
    if (moved_.by.cause == Cause::none) moved_.by.cause = Cause::singularity;
    if (turned_.by.cause == Cause::none) turned_.by.cause = Cause::unreachable;
    if (moved_.is_given_up()) out.position = {position_.worst.amount, position_.worst.goal, moved_.by};
    if (turned_.is_given_up()) out.orientation = {orientation_.worst.amount, orientation_.worst.goal, turned_.by};
    const Level& worst = moved_.is_given_up() || moved_.share() <= turned_.share() ? moved_ : turned_;
    const double share = smaller(moved_.share(), turned_.share());
    out.pace = {share * pace.scale, share < pace.scale ? worst.by : pace.by};
  }

  // Turning toward the wanted velocities comes before changing speed, so that the tool keeps its line.
  void follow(const double* wanted, Proposal& out) const {
    Joints keep;
    const double along = dot(tick_.u, wanted, n_), size = norm(wanted, n_);
    const bool nearly_parallel = along > 0.9 * size * norm(tick_.u, n_);
    set(keep, nearly_parallel ? along / (size * size) : 1, nearly_parallel ? wanted : tick_.u, n_);
    steer(tick_, keep, wanted, out);
    if (!out.strained) return;
    // While some joints take their time to change speed, those that near a bound must not wait for them.
    hold_back(bounds_.positions, 1 / (0.8 * horizon_), out.a);
    hold_back(bounds_.speeds, cruising_share, out.a);
    for (int j = 0; j < n_; ++j) {
      const JointBounds& joint = tick_.arm.joints[j];
      const double before = tick_.now.a[j], reach = joint.jerk * tick_.dt;
      out.a[j] = clamp(clamp(out.a[j], before - reach, before + reach), -joint.acceleration, joint.acceleration);
    }
  }

  // Takes from the accelerations `a` what would close on a constraint at more than `rate` times its room.
  void hold_back(const Constraints& constraints, double rate, double* a) const {
    for (const Constraint& constraint : constraints.list) {
      const double excess = constraints.closing(constraint, tick_.u) + tick_.dt * constraints.closing(constraint, a) -
                            rate * constraint.room;
      if (excess <= 0) continue;
      Joints normal;
      constraints.normal(constraint, normal);
      add(a, -excess / (tick_.dt * dot(normal, normal, n_)), normal, n_);
    }
  }

  const Tick& tick_;
  const Bounds& bounds_;
  const int n_;
  const double horizon_;
  Priorities solver_;
  Buffer<double> rows_;  // of the inequalities that are not of one joint
  int row_count_ = 0;
  double deficit_ = 0;  // the greatest deficit of any constraint
  int deepest_ = 0;     // the inequality of that constraint
  GoalTask position_, orientation_;
  Level moved_{1e-4}, turned_{1e-3};
  double position_gain_ = 0;
};

}  // namespace
}  // namespace ulna
