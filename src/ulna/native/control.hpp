// What the bindings and the control step share: plain data, and a table of entry points.
#pragma once

#include "scene.hpp"

namespace ulna {

// Seconds for which a streamed trajectory runs on before it brakes. As in ulna/kinematics/native/control.py,
// which also has the two enums and lays out the tables.
constexpr double look_ahead = 0.06;

enum class CommandKind { brake, jog, detour, base_twist, tool_twist, cylindrical_twist, track };
enum class Cause { none, speed, acceleration, position, singularity, lagging, collision, unreachable, stuck_singular };

struct JointBounds {
  double lower, upper, speed, acceleration, jerk, max_lead;
  double scale;    // the move that counts as one radian
  double stretch;  // of an elbow: where the arm is straight. NaN for any other joint
};

// An angle or a length that the joints set: factors . x + offset, for the joints x of an `Assembly`.
struct FollowerBounds {
  double offset, lower, upper, speed;
};

// Each array has x, y, z, rx, ry and rz of the base frame, as 1 or 0.
struct TaskAxes {
  double of_twists[6];  // those that a twist controls
  double of_goals[6];   // those in which a goal is pursued
  double judged[6];     // those in which a miss is reported
  double own_turns;     // how many more a twist controls, about axes that move with the arm
};

struct ControlTables {
  int dof, variable_count;  // the driven joints, and those with the passive ones
  int follower_count, goal_count;
  const JointBounds* joints;
  const FollowerBounds* followers;
  const double* factors;  // a row for each follower
  const Chain* chains[max_goals];
  TaskAxes axes;
  Vec3<double> centre;  // of the cylindrical frame
  double size;
  double jerk_time;  // the longest that a joint needs to reach full acceleration; zero if jerk is free
};

// The pose that a twist means the tool to have. `rate` and `acceleration` are in the twist's own frame.
struct Reference {
  Frame<double> pose;
  double rate[6], acceleration[6];
  CommandKind frame;  // `brake` if there is no reference
};

// The seconds for which a brake's deceleration rises, holds and falls.
struct Brake {
  double rise, hold, fall;
};

// Two convex pieces that are near: triangles of meshes, or whole primitives.
struct NearPieces {
  int body, index, own;  // as in a `Pairing`
  int triangles[2];
  int pinned;             // only the point `pin` of the first counts
  std::int64_t touching;  // the two bodies touch, so they have no distance to keep
  Vec3<double> pin;
  Vec3<double> normal, witness;  // of the line between their nearest points, in the second solid's frame
  double distance;
  double slack;  // the room that would be left after one horizon, at the present velocities
  double kept;  // the margin, or less for bodies that have never been that far apart
};

constexpr int most_near_pieces = 24;

// How near goals that stand still have been got to.
struct Progress {
  Frame<double> targets;
  double position, orientation;  // the least errors so far
  double move;                   // the shortest that a step has wanted
  double idle;                   // seconds since any of those fell
  std::int64_t world;
  std::int64_t holds_position;  // it has settled with the position given up, and not only the orientation
};

// The orientation that the tool keeps while it tracks a bare position.
struct HeldTurn {
  Frame<double> pose;
  std::int64_t is_set;
};

// What one step leaves for the next, beside the joints' state.
struct Memory {
  Reference reference;
  Progress progress;
  HeldTurn held;
  Brake brake;        // one that keeps every bound, from this state
  double quantum;     // seconds, of which a brake's phases are multiples
  double held_for;    // seconds for which a tracked position has come no nearer
  std::int64_t runs_on;
  std::int64_t world;  // the number of the one that `near` is of
  std::int64_t near_count;
  NearPieces near[most_near_pieces];
};

struct ControlState {
  double q[max_joints], v[max_joints], a[max_joints];  // `a` is zero if jerk is free
  Memory memory;
};

// A bound that is in the way. `culprit` is a joint or a follower, or with `other` a pair of bodies.
struct Obstruction {
  Cause cause = Cause::none;
  int culprit = -1, other = -1;

  explicit operator bool() const { return cause != Cause::none; }
};

// The share of a command that is followed, and what keeps that below 1.
struct Pace {
  double scale = 1;
  Obstruction by;
};

// What is given up of the position, or of the orientation, of the goal that fares worst.
struct Loss {
  double amount = 0;
  int goal = 0;
  Obstruction by;
};

struct StepReport {
  Pace pace;
  Loss position, orientation;
};

// The calls back to the bindings. They throw if Python raises.
struct ControlHooks {
  void* context;
  // Gives the passive joints, and their derivatives by q unless `slopes` is null. False if the loops do not close.
  bool (*assemble)(void*, const double* q, double* passive, double* slopes);
  // The seconds until two bodies that touch would be deeper in contact, at the joint velocities v.
  double (*time_in_contact)(void*, Hit, const double* v);
};

struct Surroundings {
  const Scene* scene;    // null if collisions are not avoided
  const double* others;  // the joints outside the arm
  std::int64_t number;   // changes with the scene; never zero
};

struct ControlInput {
  CommandKind order;
  double values[max_joints];  // of a jog or a twist
  Goal goals[max_goals];
  bool holds_turn;  // the one goal is a bare position
  double dt;
  const double* anchor;               // the posture that spare joints return to
  const double *measured, *gradient;  // either may be null. The gradient is of the cost of a posture
  Surroundings surroundings;
};

constexpr int most_tail_knots = 7;

struct ControlKernels {
  void (*start)(const ControlTables&, const ControlHooks&, ControlState&);
  void (*step)(const ControlTables&, const ControlHooks&, const ControlInput&, ControlState&, StepReport&);
  void (*coast)(const ControlTables&, const ControlHooks&, double seconds, ControlState&);
  int (*tail)(const ControlTables&, const ControlHooks&, const ControlState&, double* times, double* q, double* v);
};

// control_kernels.cpp is compiled once for each instruction set.
extern const ControlKernels portable_control, avx2_control, avx512_control;

}  // namespace ulna
