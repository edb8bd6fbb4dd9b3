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

// The joints from the base to one link.
struct Chain {
  int dof, length;
  bool one_to_one;  // stage k is variable k, and there is no other
  Frame<double> tip;
  Stage stages[max_joints];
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
  bool wraps;       // a whole turn changes nothing
};

struct Problem {
  int dof, goal_count;
  const Variable* variables;
  const Chain* const* chains;  // one for each goal
  const Goal* goals;
  double size;  // lengths are divided by this before they are mixed with angles
  double position_tolerance, orientation_tolerance;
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
  } rows[max_branches];
  int order[max_branches], count;
  double distance_squared, chord_squared;  // of the nearest
  bool doubtful, vague;                    // a root was nearly double; any value was a root
};

struct Kernels {
  const char* name;
  void (*fk)(const Chain&, const double* q, std::int64_t count, double* poses);
  void (*jacobian)(const Chain&, const double* q, std::int64_t count, double* jacobians);
  void (*solve)(const Problem&, const Effort&, const Batch&);
  void (*solve_in_lanes)(const Problem&, const Effort&, const Batch&);
  void (*settle)(const Problem&, double turn_weight, double* q, Outcome&);
  void (*linearise)(const Problem&, const double* q, double* e, double* J, Outcome&);
  void (*track)(const Problem&, const Series&);
  void (*closed_form)(const Problem&, const Plan&, const double* seed, bool raw, Solutions&);
};

// kernels.cpp is compiled once for each instruction set.
extern const Kernels portable_kernels, avx2_kernels, avx512_kernels;

}  // namespace ulna
