// What the bindings and the collision loops share: plain data, and a table of entry points.
#pragma once

#include "kernels.hpp"

namespace ulna {

// These five are shared with ulna/kinematics/native/.
constexpr int hull_points = 64;
constexpr int inner_ball_count = 8, mesh_balls = 64;
constexpr int corner_padding = 8;  // a pack of floats may be read from a mesh's last corner
enum class Kind : int { box, cylinder, floor, mesh };

// A node of a mesh's tree. Its triangles are within `reach` of `centre`, and within `radius` of
// the convex hull of its points.
struct MeshNode {
  Vec3<float> centre;
  float reach, radius;
};

// Triangles in such an order that the tree needs no pointers: node k has the children 2k + 1 and
// 2k + 2, which take the first and the second half of its triangles.
struct Mesh {
  int triangle_count, hull_count, probe_count;
  bool oriented;               // the triangles of its closed shells all face one way
  const float* corners;        // a row each of x, y and z, with three columns for a triangle
  const float* hulls;          // the same three rows for each of the first `hull_count` nodes
  const MeshNode* nodes;       // for those, and for their children
  const Vec3<float>* probes;   // a point of each connected piece
  const float* balls;          // rows of x, y, z and radius. They are inside it, or are points on it
  const std::uint8_t* sealed;  // for each triangle, whether it is part of a closed shell
};

// A shape about its own origin, grown by `radius`. A sphere is a box of no size that is grown.
// A cylinder lies along z, and a floor fills all that is below z = 0.
struct Solid {
  Kind kind;
  Vec3<double> half;  // of the box that holds it
  double radius;
  Mesh mesh;
};

struct Ball {
  Vec3<double> centre;
  double radius;
};

// A moving joint of a tree. Frame 0 is the base, and joint k moves frame k + 1.
struct TreeJoint {
  Stage stage;
  int parent;     // the frame that it hangs from
  double length;  // from that frame's origin to its own
};

// Indices, from `first` to `last - 1`.
struct Range {
  int first, last;
  int size() const { return last - first; }
};

// A solid that the arm carries. All of it is stated in the frame that it is fixed to.
// An outer body stands for all those of one frame, and its capsule holds them.
struct Body {
  const Solid* solid;
  int frame;
  Frame<double> origin;
  Vec3<double> ends[2];  // of the axis of a capsule that holds it
  double radius;         // of that capsule
  double half_length, inverse_square;  // of that axis: half its length, and 1 over its square
  Ball inner_balls[inner_ball_count];  // wholly inside it; those that are unused have no radius
  double reach;                        // of its furthest point from the frame's origin
  double margin;                       // the widest that it keeps from an obstacle; below zero if none
  Range members;                       // of an outer body
};

struct Obstacle {
  const Solid* solid;
  Frame<double> pose;
  int column;  // of the margins
};

// Two of the arm's bodies that are checked against each other.
struct OwnPair {
  int body, other;
  int fork;  // the last frame that both hang from
  double margin;
  Range members;  // the pairs that it stands for, if it is of outer bodies
};

// What bounds each obstacle: a box along the base's axes, and its distance from the base.
enum Bound { low_x, low_y, low_z, high_x, high_y, high_z, from_base, bound_count };

struct Scene {
  int variable_count, joint_count, body_count, obstacle_count;
  const TreeJoint* joints;
  const Body* bodies;  // and after them the outer bodies
  const OwnPair* pairs;
  Range outer_bodies, outer_pairs;    // those that stand for all the others
  const Obstacle* obstacles;          // nearest to the base first
  const double* bounds[bound_count];  // in that order too, and padded to whole packs
  const float* margins;               // a row for each body; a negative one is not checked
  double size;                        // of the arm
  double tolerance;                   // a motion may be refused this much beyond a margin

  double margin(int body, int column) const {
    return margins[std::int64_t{body} * (body_count + obstacle_count) + column];
  }
};

// Two columns of the margins, in which the bodies come before the obstacles.
struct Hit {
  int body, other;
};

// Two solids that are near.
struct Approach {
  Hit pair;
  double distance;
};

// The calls back to the bindings. Each is given `context`.
struct Hooks {
  void* context;
  bool (*goes_on)(void*, bool searching);
  // Judges an edge in place of the scene, unless it is null. If not `exact`, it may move the end.
  bool (*steer)(void*, const double* from, double* to, bool exact);
  void (*waypoint)(void*, const double* q);
  void (*approach)(void*, const Approach&);
};

// A search among the first `dof` variables. The others stay as `start` has them.
struct PathQuery {
  int dof, goal_count;
  const double *start, *goals;
  const double *lower, *upper;  // the joints' limits
  const double* spans;          // how far beyond the start and the goals it is worth going
  const double* scale;          // the move of each joint that counts as one radian
  std::uint64_t random_seed;
};

struct CollisionKernels {
  void (*hull_distances)(const float* hull, const float* points, std::int64_t count, float* out);
  double (*distance)(const Solid&, const Frame<double>& pose, const Solid& other);
  bool (*touch)(const Solid&, const Frame<double>& pose, const Solid& other);
  bool (*holds)(const Solid&, const Vec3<double>& point);
  void (*poses)(const Scene&, const double* x, double* out);
  void (*contacts)(const Scene&, const double* rows, std::int64_t count, Hit* hits);
  void (*approaches)(const Scene&, const double* x, double spare, const Hooks&);
  std::int64_t (*first_blocked)(const Scene&, const double* rows, std::int64_t count, const Hooks&, Hit&);
  void (*find_path)(const Scene&, const PathQuery&, const Hooks&);
};

// collision_kernels.cpp is compiled once for each instruction set.
extern const CollisionKernels portable_collisions, avx2_collisions, avx512_collisions;

}  // namespace ulna
