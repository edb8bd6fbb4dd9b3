// What the bindings and the inner loops share: plain data, and a table of entry points.
#pragma once

#include <cstdint>

namespace ulna {

constexpr int max_joints = 128;
constexpr int max_goals = 16;

template <class Real>
struct Vec3 {
  Real x, y, z;
};

// A pose: the columns of its rotation, and its origin.
template <class Real>
struct Frame {
  Vec3<Real> x, y, z, p;
};

// One moving joint, in frames turned so that it acts along its own z axis.
// Its position is multiplier * q[variable] + offset, which also covers mimic joints.
struct Stage {
  Frame<double> origin;
  double multiplier, offset;
  int variable;
  bool slides;
};

// The same joint in single precision, with the link that follows it. It turns about z, shifts, and
// then twists about x, as in Denavit and Hartenberg's notation. rounded_chain.hpp makes these.
struct RoundedStage {
  float turn_rate, turn_offset;  // the angle is turn_rate * q[variable] + turn_offset
  float slide_rate;              // shift.z grows by slide_rate * q[variable]
  Vec3<float> shift;
  float twist_cos, twist_sin;
};

struct RoundedChain {
  float tip_cos, tip_sin;  // a last turn about z
  RoundedStage stages[max_joints];
};

// The joints from the base to one link.
struct Chain {
  int dof, length;
  bool one_to_one;  // stage k is variable k, and there is no other
  Frame<double> tip;
  Stage stages[max_joints];
  RoundedChain rounded;
};

// How a goal constrains orientation. The values are shared with ulna/kinematics/native/.
enum class Turn : std::int64_t { free, full, aim, cone, twist };

// A goal as ulna/kinematics/native/ packs it.
struct Goal {
  Frame<double> target;    // aim and cone keep their direction in target.z
  Vec3<double> point;      // in the link
  Vec3<double> axis;       // aim and cone: in the link; twist: in the base
  Vec3<double> linear[3];  // rows that pick the constrained part of the position error
  double cone_sin, cone_cos, weight;
  Turn turn;
};

struct Variable {
  double lower, upper;
  double mobility;  // its share of each step; zero locks it
  double span;      // restarts stay this near to the seed where the limits are wider
  double max_move;  // the furthest that it may end from the seed
  bool wraps;       // a whole turn changes nothing
};

struct Problem {
  int dof, goal_count;
  const Variable* variables;
  const Chain* const* chains;  // one for each goal
  const Goal* goals;
  double size;  // lengths are divided by this before they are mixed with angles
  double position_tolerance, orientation_tolerance;
  bool limits_moves = false;  // some joint has a finite `max_move`
};

struct Effort {
  std::int64_t iterations;
  std::int64_t first_attempt;  // 0 starts from the seed, the others at random; -1 is 0 alone
  std::uint64_t random_seed;
};

struct Outcome {
  double position_error, orientation_error, cost;
  std::int64_t iterations, next_attempt;
  bool success;
};

// Problems that differ only in their seed and in the first goal's target.
struct Batch {
  std::int64_t count;
  const double* targets;  // null keeps the goal's own target
  int target_size;        // 16 for poses, 3 for positions
  const double* seeds;
  int seed_stride;  // zero shares one seed
  double* q;
  Outcome* outcomes;
  double* trace;  // a single problem writes each iterate here, unless it is null
};

// What is asked of each row of a series, as ulna/kinematics/native/ has it.
enum class Aim { nothing, whole, position_first, position };

// Problems that are solved in turn.
struct Series {
  std::int64_t count;
  const char* goals;         // packed, and perhaps not aligned
  std::int64_t goal_stride;  // bytes; zero shares the first row's goals
  const double* seeds;       // NaN stands for the answer of the row before
  const double* reach;       // how far each joint may be from that answer
  Aim aim;
  double* q;
  Outcome* outcomes;
};

// A closed form, as ulna/kinematics/native/ packs it. All of it lies as it does at q = 0.
constexpr int max_loop = 16;
constexpr int max_branches = 16;

struct Screw {
  Vec3<double> axis, origin;
  std::int64_t variable;  // -1 for a joint that stands for a freedom of the goal
  std::int64_t slides;
};

// A point, a direction or a plane that joints `first` to `last - 1` all leave in place.
struct Feature {
  enum Kind : std::int64_t { point, direction, plane };
  Vec3<double> at, along;
  Kind kind;
  std::int64_t first, last;
};

struct Equation {
  Feature a, b;
};

struct Step {
  enum : std::int64_t { align, single, pair } kind;
  std::int64_t joint, other, roots;
  Equation equations[2];
};

struct Plan {
  Frame<double> from_zero;
  double size, blur;  // `blur` is how far the arm's flaws can shift an invariant
  std::int64_t dof, length, step_count, branches, square;
  Screw joints[max_loop];
  Step steps[max_loop];
  bool slides[max_joints];
};

struct Solutions {
  struct Row {
    double move, q[max_joints];
  } rows[max_branches + 1];  // with room for the answer of a search
  int order[max_branches + 1], count;
  double distance_squared, chord_squared;  // of the nearest
  bool doubtful, vague;                    // a root was nearly double; any value was a root
  bool lost;                               // a branch that might be the nearest did not converge
};

// How far a closed form takes its branches.
enum class Refine { none, nearest, all };

// The costs of ulna/preferences.py, which add, as ulna/kinematics/native/ packs them.
struct Preference {
  double posture, limits, manipulability;  // their weights
  struct Joint {
    double rest, scale;              // its place in the rest posture, and the move that is like a radian
    double middle, per_half_range;  // both zero for a joint without limits
  } joints[max_joints];
};

// A whole call of the default solver.
struct Request {
  const double* seed;
  const Plan* plan;              // null for none
  const Preference* preference;  // likewise
  Effort effort;
  bool needs_nearest;  // whether a failure must come as near to the goal as it can
};

// Where an answer came from. `ruled_out` is a short search, after a closed form that was sure of
// having no branch. The values are shared with ulna/kinematics/native/.
enum class Method { search, closed_form, ruled_out };

struct Kernels {
  const char* name;
  void (*fk)(const Chain&, const double* q, std::int64_t count, double* poses);
  void (*jacobian)(const Chain&, const double* q, std::int64_t count, double* jacobians);
  void (*solve)(const Problem&, const Effort&, const Batch&);
  void (*solve_in_lanes)(const Problem&, const Effort&, const Batch&);
  void (*settle)(const Problem&, double turn_weight, double* q, Outcome&);
  void (*linearise)(const Problem&, const double* q, double* e, double* J, Outcome&);
  void (*track)(const Problem&, const Series&);
  void (*closed_form)(const Problem&, const Plan&, const double* seed, Refine, Solutions&);
  Method (*ik)(const Problem&, const Request&, double* q, Outcome&);
};

// kernels.cpp is compiled once for each instruction set.
extern const Kernels portable_kernels, avx2_kernels, avx512_kernels;

}  // namespace ulna
