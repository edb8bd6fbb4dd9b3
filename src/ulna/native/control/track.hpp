// Goals, as well as they can be met: within the bounds, position first, then orientation, then posture.
//
// The unknown z is the joints' move over the horizon, in units of their scale. Going at z / horizon
// closes each error in that time, and meets no wall any sooner, so the arm can always stop for both.
#pragma once

#include "bounds.hpp"
#include "elbow_bound.hpp"
#include "goal_tasks.hpp"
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
        solver_(n_, bounds.walls.list.size() + bounds.speeds.list.size() + 4),
        rows_(n_ * (bounds.walls.list.size() + bounds.speeds.list.size())) {
    clear(zeros_, n_);
  }

  void propose(Proposal& out) {
    GoalTask position, orientation;
    linearise_goals(tick_, position, orientation);
    add_inequalities(bounds_.walls, 1);
    add_elbow_bound(tick_, solver_.inequalities);
    retreat();

    // A speed limit slows the move to the position as a whole, so that the tool keeps its line.
    Level first = solve(position, most_position_error, position_curvature);
    const double gain = solver_.weakest_gain(position.A, position.rows);
    const double softness = most_softness * first.strain;
    if (softness < 1e-4) solver_.lock(position.A, position.rows);
    else solver_.release_all();
    Joints wanted;
    Pace speed;
    slow_to_speed_limits(bounds_.speeds, velocities(wanted), speed);
    set(solver_.z, speed.scale, solver_.z, n_);
    Joints for_position;
    set(for_position, 1, solver_.z, n_);
    add_inequalities(bounds_.speeds, cruising_share * horizon_);

    // The weaker the hold on the position, the more sharply the moves that keep it must curve.
    const double curvature = turn_curvature + coupling_curvature / larger(gain, most_softness);
    Level second = solve(orientation, most_turn_error, curvature, softness < 1e-4 ? nullptr : &position, softness);
    if (softness < 1e-4) {
      const double turn_gain = solver_.weakest_gain(orientation.A, orientation.rows);
      solver_.lock(orientation.A, orientation.rows);
      if (solver_.has_freedom()) improve_posture(smaller(gain, turn_gain) / coupling_curvature);
    }

    out.progress = tick_.now.memory.progress;
    const bool misses_position = first.is_given_up(met_position);
    const bool gives_up = misses_position || second.is_given_up(met_turn);
    const bool settled = has_settled(tick_, gives_up, position.worst.amount, orientation.worst.amount, out.progress);
    if (settled) set(solver_.z, !misses_position, for_position, n_), first.made *= !misses_position, second.made = 0;
    if (largest(solver_.z, n_) < 1e-8) clear(solver_.z, n_);
    Pace pace;
    velocities(wanted);
    slow_to_stop(tick_, bounds_.first_deeper_contact(tick_, wanted), wanted, pace);
    if (pace.scale < 0.5) first.hinder(pace), second.hinder(pace);
    slow_for_lag(tick_, wanted, pace);
    set(wanted, pace.scale, wanted, n_);
    if (pace.scale == 1) pace.by = speed.by;
    pace.scale *= speed.scale;
    report(position, orientation, first, second, pace, out.report);
    follow(wanted, out);
  }

 private:
  // One step makes up no more of an error than this, in arm sizes and radians.
  static constexpr double most_position_error = 0.4, most_turn_error = 1.0;
  static constexpr double met_position = 1e-4, met_turn = 1e-3;  // a miss by less is not reported
  // About how fast a task's Jacobian changes, for each radian of the joints.
  static constexpr double position_curvature = 0.15, turn_curvature = 0.2, coupling_curvature = 0.03;
  static constexpr double most_softness = 0.015;

  // How a task has fared. `made` is the part of the move that is toward the goal.
  struct Level {
    double asked = 0, made = 0, strain = 0;
    Obstruction by;

    double share(double met) const { return asked - made < met ? 1 : larger(made, 0.0) / asked; }
    bool is_given_up(double met) const { return share(met) < 0.5 && by.cause != Cause::speed; }
    void hinder(const Pace& pace) { made *= pace.scale, by = pace.by; }
  };

  // Each wall may be approached by `seconds` times its room.
  void add_inequalities(const Walls& walls, double seconds) {
    for (const Wall& wall : walls.list) {
      double* row = nullptr;
      double length = wall.joint >= 0 ? tick_.arm.joints[wall.joint].scale : 0;
      if (wall.joint < 0) {
        row = rows_.data() + n_ * row_count_++;
        walls.normal(wall, row);
        for (int j = 0; j < n_; ++j) row[j] *= tick_.arm.joints[j].scale;
        if (!((length = norm(row, n_)) > 1e-9)) continue;
        set(row, 1 / length, row, n_);
      }
      if (wall.owed > owed_ * length) owed_ = wall.owed / length, debtor_ = solver_.inequalities.size();
      *solver_.inequalities.extend() = {wall.joint, wall.sign, row, seconds * wall.room / length, wall.who};
    }
  }

  // Sliding along a curved margin sinks into it little by little. This backs out of the deepest.
  void retreat() {
    constexpr double least = 1e-4, most = 0.02;  // radians in one horizon
    if (owed_ < least) return;
    Inequality& wall = solver_.inequalities[debtor_];
    const double wanted = -smaller(owed_, most);
    solver_.solve(wall.row, &wanted, 1, zeros_, 0.01);
    solver_.release_all();
    wall.room = smaller(dot(wall.row, solver_.z, n_), 0.0);
  }

  // A task that can be met is met exactly. The nearer it is to one that cannot, the greater its
  // multipliers, which are therefore kept under 1 / curvature by damping. At the edge of reach that
  // makes the step Newton's, so the arm settles at the nearest point (compare Sugihara, 2011).
  Level solve(GoalTask& task, double most_error, double curvature, const Task* held = nullptr, double softness = 0) {
    constexpr double least_damping = 1e-8;
    Level level;
    if (!task.rows) return level;
    const double error = norm(task.e, task.rows), kept = smaller(1.0, most_error / (error + 1e-300));
    set(task.e, kept, task.e, task.rows);
    const double size = kept * error, beyond = kept * sqrt(task.beyond_squared);
    int rows = task.rows;
    for (int i = 0; held && i < held->rows; ++i, ++rows) {
      set(task.A + rows * n_, 1 / softness, held->A + i * n_, n_);
      task.e[rows] = dot(task.A + rows * n_, solver_.z, n_);
    }
    const double excess = curvature * solver_.solve(task.A, task.e, rows, zeros_, least_damping);
    const double share = excess > 1 ? 1 - 1 / excess : 0;
    if (share) solver_.solve(task.A, task.e, rows, zeros_, least_damping + curvature * size * share);
    level.strain = share * smaller(size / 0.02, 1.0);

    level.asked = sqrt(size * size + beyond * beyond);
    for (int i = 0; i < task.rows; ++i) level.made += task.e[i] * dot(task.A + i * n_, solver_.z, n_);
    level.made /= level.asked + 1e-300;
    level.by = beyond > size ? Obstruction{Cause::unreachable} : solver_.heaviest();
    return level;
  }

  // Spare joints go back toward the anchor, or down the preference's gradient, and away from their
  // limits. They are no faster than the goal's own motion, so the arm rests when its goal does.
  void improve_posture(double longest) {
    constexpr double return_share = 0.3;        // of the way to the anchor, in one horizon
    constexpr double zone_share = 0.15, widest_zone = 0.6;  // of a range, and in radians
    Joints wish;
    for (int j = 0; j < n_; ++j) {
      const JointBounds& joint = tick_.arm.joints[j];
      const double zone = smaller(zone_share * (joint.upper - joint.lower), widest_zone * joint.scale);
      const auto comfortable = [&](double q) { return clamp(q, joint.lower + zone, joint.upper - zone); };
      const double q = tick_.now.q[j];
      const double back = tick_.input.gradient ? -horizon_ * joint.scale * joint.scale * tick_.input.gradient[j]
                                               : return_share * (comfortable(tick_.input.anchor[j]) - q);
      wish[j] = (back + 2 * (comfortable(q) - q)) / joint.scale;
    }
    set(wish, smaller(1.0, longest / (norm(wish, n_) + 1e-300)), wish, n_);
    solver_.project(wish);
    set(wish, smaller(1.0, norm(solver_.z, n_) / (norm(wish, n_) + 1e-300)), wish, n_);
    solver_.solve(nullptr, nullptr, 0, wish, 1);
  }

  // The joint velocities that z stands for.
  const double* velocities(double* v) const {
    for (int j = 0; j < n_; ++j) v[j] = solver_.z[j] * tick_.arm.joints[j].scale / horizon_;
    return v;
  }

  void report(const GoalTask& position, const GoalTask& orientation, Level first, Level second, const Pace& pace,
              StepReport& out) const {
    if (first.by.cause == Cause::none) first.by.cause = Cause::singularity;
    if (second.by.cause == Cause::none) second.by.cause = Cause::unreachable;
    if (first.is_given_up(met_position)) out.position = {position.worst.amount, position.worst.goal, first.by};
    if (second.is_given_up(met_turn)) out.orientation = {orientation.worst.amount, orientation.worst.goal, second.by};
    const double moved = first.share(met_position), turned = second.share(met_turn);
    const double share = smaller(moved, turned);
    const Obstruction& by = moved < 0.5 || moved <= turned ? first.by : second.by;
    out.pace = {share * pace.scale, share < pace.scale ? by : pace.by};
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
    hold_back(bounds_.walls, 1 / (0.8 * horizon_), out.a);
    hold_back(bounds_.speeds, cruising_share, out.a);
    double* a = out.a;
    for (int j = 0; j < n_; ++j) {
      const JointBounds& joint = tick_.arm.joints[j];
      const double reach = joint.jerk * tick_.dt;
      a[j] = clamp(clamp(a[j], tick_.now.a[j] - reach, tick_.now.a[j] + reach), -joint.acceleration, joint.acceleration);
    }
  }

  // Takes from the accelerations `a` what would close on a wall at more than `rate` times its room.
  void hold_back(const Walls& walls, double rate, double* a) const {
    for (const Wall& wall : walls.list) {
      const double excess = walls.closing(wall, tick_.u) + tick_.dt * walls.closing(wall, a) - rate * wall.room;
      if (excess <= 0) continue;
      Joints normal;
      walls.normal(wall, normal);
      add(a, -excess / (tick_.dt * dot(normal, normal, n_)), normal, n_);
    }
  }

  const Tick& tick_;
  const Bounds& bounds_;
  const int n_;
  const double horizon_;
  Priorities solver_;
  Buffer<double> rows_;  // of the inequalities that are not of one joint
  int row_count_ = 0, debtor_ = 0;
  double owed_ = 0;
  Joints zeros_;
};

}  // namespace
}  // namespace ulna
