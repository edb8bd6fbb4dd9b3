// The convex pieces of bodies that have been in each other's way, and which of them to remember.
#pragma once

#include "../proximity.hpp"
#include "vectors.hpp"

namespace ulna {
namespace {

ULNA_INLINE Pairing pair_of(const NearPieces& pieces) { return {pieces.body, pieces.index, pieces.own != 0}; }

ULNA_INLINE bool is_of(const NearPieces& pieces, const Pairing& pair) {
  return pieces.body == pair.body && pieces.index == pair.index && (pieces.own != 0) == pair.own;
}

// The first or the second solid of a pair.
ULNA_INLINE const Solid& solid_of(const Scene& scene, const Pairing& pair, int side) {
  return side ? other_solid(scene, pair) : *scene.bodies[pair.body].solid;
}

ULNA_INLINE double margin_of(const Scene& scene, const Pairing& pair) {
  return pair.own ? scene.pairs[pair.index].margin : scene.margin(pair.body, scene.obstacles[pair.index].column);
}

// A memory has been through Python's hands.
inline bool is_in_scene(const Scene& scene, const NearPieces& pieces) {
  const auto below = [](int index, int count) { return index >= 0 && index < count; };
  const Pairing pair = pair_of(pieces);
  if (!below(pair.body, scene.body_count)) return false;
  if (!below(pair.index, pair.own ? scene.outer_pairs.first : scene.obstacle_count)) return false;
  for (int side = 0; side < 2; ++side) {
    const Solid& solid = solid_of(scene, pair, side);
    if (solid.kind == Kind::mesh && !below(pieces.triangles[side], solid.mesh.triangle_count)) return false;
  }
  return true;
}

// The gap between two pieces, when the first one's body makes this sweep.
inline Gap gap_of(const Scene& scene, const NearPieces& pieces, Sweep sweep, double far = INFINITY) {
  static constexpr Solid point{Kind::box, {}, 0, {}};
  const auto piece = [&](int side) {
    const Solid& solid = solid_of(scene, pair_of(pieces), side);
    return solid.kind == Kind::mesh ? triangle(solid, pieces.triangles[side]) : whole(solid);
  };
  if (pieces.pinned) {
    sweep.from.p = place(sweep.from, pieces.pin);
    sweep.to.p = place(sweep.to, pieces.pin);
  }
  return gap_between(pieces.pinned ? whole(point) : piece(0), sweep, piece(1), pieces.normal, 0, far);
}

// `pose` is that of the first one's body, as the second sees it.
inline void measure(const Scene& scene, const Frame<double>& pose, NearPieces& pieces) {
  const Gap gap = gap_of(scene, pieces, standing_at(pose));
  pieces.distance = gap.upper;
  pieces.normal = (1 / norm(gap.direction)) * gap.direction;
  pieces.witness = gap.witness;
}

// Narrows the first piece to the point of it that will be nearest when its body is at `pose`.
inline void pin_to_nearest(const Scene& scene, const Leaves& leaves, const Frame<double>& pose, NearPieces& pieces) {
  const Gap gap = gap_of(scene, pieces, standing_at(pose));
  if (gap.upper > touching && leaves.b.solid->kind != Kind::floor) {
    pieces.pin = unplace(pose, gap.witness + ((gap.upper + leaves.b.radius) / norm(gap.direction)) * gap.direction);
  } else {  // the lowest, over the plane that parts them now
    const Vec down = -1.0 * unrotate(pose, pieces.normal);
    pieces.pin = support(leaves.a, down) + leaves.a.radius * down;
  }
  pieces.pinned = true;
}

// The pieces in a `Memory`.
class NearList {
 public:
  // What it says of one pair of bodies. `kept` is zero if it says nothing.
  struct Known {
    bool touching = false;
    double nearest = INFINITY, kept = 0;
  };

  explicit NearList(Memory& memory) : memory_(memory) {}

  NearPieces* begin() const { return memory_.near; }
  NearPieces* end() const { return memory_.near + memory_.near_count; }

  Known of(const Pairing& pair) const {
    Known known;
    for (const NearPieces& pieces : *this) {
      if (!is_of(pieces, pair)) continue;
      known.touching |= pieces.touching != 0;
      known.nearest = smaller(known.nearest, pieces.distance);
      known.kept = larger(known.kept, pieces.kept);
    }
    return known;
  }

  // Two pins within `resolution` count as one.
  bool has(const NearPieces& pieces, double resolution) const {
    for (const NearPieces& known : *this) {
      if (is_of(known, pair_of(pieces)) && !memcmp(known.triangles, pieces.triangles, sizeof known.triangles) &&
          known.pinned == pieces.pinned && norm(known.pin - pieces.pin) < resolution) {
        return true;
      }
    }
    return false;
  }

  // To make room, it forgets the pieces that have the most slack: of that pair, or else of any.
  void add(const NearPieces& pieces) {
    constexpr int most_for_a_pair = 6;
    NearPieces *of_pair = nullptr, *of_any = begin();
    int count = 0;
    for (NearPieces& known : *this) {
      if (known.slack > of_any->slack) of_any = &known;
      if (!is_of(known, pair_of(pieces))) continue;
      ++count;
      if (!of_pair || known.slack > of_pair->slack) of_pair = &known;
    }
    if (count >= most_for_a_pair) *of_pair = pieces;
    else if (memory_.near_count == most_near_pieces) *of_any = pieces;
    else memory_.near[memory_.near_count++] = pieces;
  }

 private:
  Memory& memory_;
};

}  // namespace
}  // namespace ulna
