// Bodies keep their margins.
//
// The distance between two dense meshes takes too long for each step, and one pair of nearest points
// would let a flat face rock into its margin. So it remembers the few convex pieces that have been in
// the way, each of which is a wall, and only asks whether the next stretch of motion brings any other
// piece too near. A separating plane answers that quickly.
#pragma once

#include "../proximity.hpp"
#include "bounds.hpp"
#include "stretch.hpp"

namespace ulna {
namespace {

class CollisionBound {
 public:
  // Adds the walls of the pieces that `memory` holds, and forgets those that no longer matter.
  CollisionBound(const Tick& tick, Bounds& bounds, Memory& memory)
      : tick_(tick),
        scene_(*tick.input.surroundings.scene),
        bounds_(bounds),
        memory_(memory),
        horizon_(tick.horizon(tick.u)),
        x_(scene_.variable_count),
        rates_(scene_.variable_count),
        posture_(scene_) {
    const int own = tick.arm.variable_count;
    set(x_.data(), 1, bounds.here.x, own);
    set(x_.data() + own, 1, tick.input.surroundings.others, scene_.variable_count - own);
    move_at(tick.u, 2 * horizon_);
    const int count = memory.world == tick.input.surroundings.number ? memory.near_count : 0;
    memory.near_count = 0;
    for (int k = 0; k < count; ++k) {
      NearPieces pieces = memory.near[k];
      if (is_in_scene(pieces) && still_matters(pieces)) keep(pieces);
    }
  }

  // Adds walls for what the joint velocities v would bring too near in these seconds. True if it found any.
  bool look_along(const double* v, double seconds) {
    if (!largest(v, tick_.n)) return false;
    move_at(v, seconds);
    const Stretch stretch(scene_, x_.data(), rates_.data());
    bool found = false;
    for (const Suspect<double>& suspect : stretch.suspects()) found |= examine(suspect);
    memory_.world = tick_.input.surroundings.number;
    return found;
  }

  // Whether bodies keep half of their margins on a straight move, between these offsets from the present q.
  bool is_clear(const double* from, const double* to) const {
    Buffer<double> x(scene_.variable_count), rates(scene_.variable_count);
    Joints way;
    for (int j = 0; j < tick_.n; ++j) way[j] = to[j] - from[j];
    if (!largest(way, tick_.n)) return true;
    spread(from, 1, x.data());
    spread(way, 1, rates.data());
    add(x.data(), 1, x_.data(), scene_.variable_count);
    Stretch stretch(scene_, x.data(), rates.data());
    for (const Suspect<double>& suspect : stretch.suspects()) {
      const Known known = known_of(suspect.pair);
      if (known.touching) continue;
      // Bodies that began nearer keep half of what they had. The move includes its start, so it must allow that.
      const double floor = known.kept ? smaller(known.kept / 2, 0.9 * known.nearest) : suspect.margin / 2;
      if (!stretch.stays_apart(suspect, floor)) return false;
    }
    return true;
  }

 private:
  // What the memory says of one pair of bodies.
  struct Known {
    bool touching = false;
    double nearest = INFINITY, kept = 0;
  };

  Known known_of(const Pairing& pair) const {
    Known known;
    for (const NearPieces* pieces = memory_.near; pieces != memory_.near + memory_.near_count; ++pieces) {
      if (!is_of(*pieces, pair)) continue;
      known = {known.touching || pieces->touching, smaller(known.nearest, pieces->distance), larger(known.kept, pieces->kept)};
    }
    return known;
  }

  // A change of the driven joints, times a factor, as one of all the scene's variables.
  void spread(const double* change, double factor, double* whole) const {
    clear(whole, scene_.variable_count);
    bounds_.here.spread(change, whole);
    set(whole, factor, whole, tick_.arm.variable_count);
  }

  static constexpr double noticed = 0.97;  // of a margin, within which a new piece is noticed
  static constexpr int most_for_a_pair = 6;

  // Gives the posture the twists of this motion, with `seconds` for its unit of time.
  void move_at(const double* v, double seconds) {
    spread(v, seconds, rates_.data());
    posture_.move_to(x_.data(), rates_.data());
  }

  static Pairing pair_of(const NearPieces& pieces) { return {pieces.body, pieces.index, pieces.own != 0}; }

  static bool is_of(const NearPieces& pieces, const Pairing& pair) {
    return pieces.body == pair.body && pieces.index == pair.index && (pieces.own != 0) == pair.own;
  }

  const Solid& solid(const Pairing& pair, int side) const {
    return side ? other_solid(scene_, pair) : *scene_.bodies[pair.body].solid;
  }

  double margin_of(const Pairing& pair) const {
    return pair.own ? scene_.pairs[pair.index].margin : scene_.margin(pair.body, scene_.obstacles[pair.index].column);
  }

  // The memory has been through Python's hands.
  bool is_in_scene(const NearPieces& pieces) const {
    const auto below = [](int index, int count) { return index >= 0 && index < count; };
    const Pairing pair = pair_of(pieces);
    if (!below(pair.body, scene_.body_count)) return false;
    if (!below(pair.index, pair.own ? scene_.outer_pairs.first : scene_.obstacle_count)) return false;
    for (int side = 0; side < 2; ++side) {
      const Solid& its = solid(pair, side);
      if (its.kind == Kind::mesh && !below(pieces.triangles[side], its.mesh.triangle_count)) return false;
    }
    return true;
  }

  // The gap between two pieces, when the first one's body makes this sweep.
  Gap gap_of(const NearPieces& pieces, Sweep sweep, double far = INFINITY) const {
    static constexpr Solid point{Kind::box, {}, 0, {}};
    const auto piece = [&](int side) {
      const Solid& its = solid(pair_of(pieces), side);
      const int first = pieces.triangles[side];
      return its.kind == Kind::mesh ? mesh_part(its, 2 * its.mesh.hull_count + 1, first, first + 1, 0) : whole(its);
    };
    if (pieces.pinned) sweep.from.p = place(sweep.from, pieces.pin), sweep.to.p = place(sweep.to, pieces.pin);
    return gap_between(pieces.pinned ? whole(point) : piece(0), sweep, piece(1), pieces.normal, 0, far);
  }

  static Sweep sweep_of(const Relative<double>& seen, double time) {
    return {seen.pose, extrapolated(seen.pose, seen.twist, time), true};
  }

  // Sets the distance and the normal of two pieces, and `witness_`.
  void measure(NearPieces& pieces, const Frame<double>& pose) {
    const Gap gap = gap_of(pieces, standing_at(pose));
    pieces.distance = gap.upper;
    pieces.normal = (1 / norm(gap.direction)) * gap.direction;
    witness_ = gap.witness;
  }

  bool still_matters(NearPieces& pieces) {
    const Pairing pair = pair_of(pieces);
    const Relative<double> seen = relative(scene_, posture_, pair, true);
    if (pieces.touching) return touch(solid(pair, 0), seen.pose, solid(pair, 1));
    measure(pieces, seen.pose);
    const double margin = margin_of(pair);
    if (!(pieces.distance > touching)) return false;  // the next look finds them in contact
    // A goal slides past a wall that is out of date, where a twist would stop for it.
    const double remembered = tick_.input.order == Order::track ? 3 : 1.05;
    return pieces.distance <= remembered * margin || gap_of(pieces, sweep_of(seen, 1), margin).lower < noticed * margin;
  }

  // Remembers pieces that have just been measured, and adds their wall.
  void keep(NearPieces pieces) {
    const Pairing pair = pair_of(pieces);
    const Hit hit = hit_of(scene_, pair);
    const double margin = margin_of(pair), distance = pieces.distance;
    pieces.kept = smaller(larger(pieces.kept, distance), margin);
    if (pieces.touching) {
      remember(pieces);
      if (bounds_.touching_count < most_near_pieces) bounds_.touching[bounds_.touching_count++] = hit;
      else stop_for(hit);
      return;
    }
    const int row = bounds_.walls.new_row();
    write_slopes(pair, pieces.normal, bounds_.walls.slopes(row));
    pieces.slack = distance - margin + horizon_ * dot(bounds_.walls.slopes(row), tick_.u, tick_.n);
    remember(pieces);
    // Sliding along at the margin closes by rounding alone. Less of that is let pass as the bodies near.
    const double grazing = 1e-3 * tick_.arm.size * clamp(2 * distance / margin - 1, 1e-3, 1);
    const double reserve = larger(distance - 0.6 * pieces.kept, 1e-3 * distance);
    const double owed = larger(noticed * pieces.kept - distance, 0.0);
    *bounds_.walls.list.extend() = {-1, row, -1, larger(distance - margin, 0.0), reserve, grazing, owed,
                                    {Cause::collision, hit.body, hit.other}};
  }

  // With more contacts than it can follow, the arm stays still.
  void stop_for(const Hit& hit) {
    for (int j = 0; j < tick_.n; ++j) bounds_.walls.add_range(j, -1, 0, 0, {Cause::collision, hit.body, hit.other});
  }

  // To make room, it forgets the pieces that have the most slack: of that pair, or else of any.
  void remember(const NearPieces& pieces) {
    NearPieces *const near = memory_.near, *of_pair = nullptr, *of_any = near;
    int count = 0;
    for (NearPieces* known = near; known != near + memory_.near_count; ++known) {
      if (known->slack > of_any->slack) of_any = known;
      if (!is_of(*known, pair_of(pieces))) continue;
      ++count;
      if (!of_pair || known->slack > of_pair->slack) of_pair = known;
    }
    if (count >= most_for_a_pair) *of_pair = pieces;
    else if (memory_.near_count == most_near_pieces) *of_any = pieces;
    else near[memory_.near_count++] = pieces;
  }

  // The derivatives by q of the distance along a normal through `witness_`. Both are in the second solid's frame.
  void write_slopes(const Pairing& pair, const Vec& normal, double* by_q) const {
    const Body* other = pair.own ? &scene_.bodies[scene_.pairs[pair.index].other] : nullptr;
    const Frame<double> viewer = other ? posture_.pose(other->frame) * other->origin : scene_.obstacles[pair.index].pose;
    const Vec direction = rotate(viewer, normal), point = place(viewer, witness_);
    Joints by_x;
    clear(by_x, tick_.arm.variable_count);
    const auto add_joints_above = [&](int frame, double sign) {
      for (; frame > 0; frame = scene_.joints[frame - 1].parent) {
        const Stage& stage = scene_.joints[frame - 1].stage;
        const Frame<double>& axis = posture_.pose(frame);
        if (stage.variable >= tick_.arm.variable_count) continue;
        by_x[stage.variable] +=
            sign * stage.multiplier * dot(direction, stage.slides ? axis.z : cross(axis.z, point - axis.p));
      }
    };
    add_joints_above(scene_.bodies[pair.body].frame, 1);
    add_joints_above(other ? other->frame : 0, -1);
    bounds_.here.gather(by_x, by_q);
  }

  // Whether it has added a wall for a pair that the capsules could not prove clear.
  bool examine(const Suspect<double>& suspect) {
    const Pairing& pair = suspect.pair;
    const Solid &a = solid(pair, 0), &b = solid(pair, 1);
    const Relative<double> seen = relative(scene_, posture_, pair, true);
    // The walls that the pair has already will stop it in time, so it looks no further than those.
    double nearest = INFINITY, kept = 0, time = 1;
    Vec direction = suspect.direction;
    for (int k = 0; k < memory_.near_count; ++k) {
      const NearPieces& known = memory_.near[k];
      if (!is_of(known, pair)) continue;
      if (known.touching) return false;
      if (known.distance < nearest) nearest = known.distance, direction = known.normal;
      kept = larger(kept, known.kept);
      const double room = known.distance - noticed * smaller(known.distance, suspect.margin);
      const Vec point = gap_of(known, standing_at(seen.pose)).witness;
      const double closing = -dot(known.normal, velocity_at(seen.twist, point));
      if (0.9 * room < time * closing) time = 0.9 * room / closing;
    }
    Leaves culprits;
    const Sweep sweep = sweep_of(seen, time);
    const bool is_clear = apart(whole(a), sweep, whole(b), noticed * smaller(nearest, suspect.margin), direction, culprits);
    // One solid can come to be wholly inside another only when the world changes.
    if (is_clear && memory_.world == tick_.input.surroundings.number) return false;
    NearPieces pieces{pair.body, pair.index, pair.own, {}, false, false, {}, direction, 0, 0, kept};
    if (is_clear ? either_encloses(a, seen.pose, b) : touch(a, seen.pose, b)) {
      pieces.touching = true;
      keep(pieces);
      return true;
    }
    if (is_clear) return false;

    const auto add = [&](const Leaves& leaves) {
      pieces.triangles[0] = leaves.a.first, pieces.triangles[1] = leaves.b.first;
      return add_if_new(pieces, seen.pose);
    };
    // What is nearest now is the likeliest to be met first. The culprits may lie further along.
    const Tolerance roughly{0.02 * suspect.margin, 0.2, suspect.margin};
    const Nearest now = nearest_leaves(a, standing_at(seen.pose), b, nearest, roughly);
    const bool is_nearer = now.gap.upper < nearest && add(now.leaves);
    if (add(culprits) || is_nearer) return true;
    // Those two pieces have a wall, but other points of them are closing faster than the nearest.
    const Gap end = gap_of(pieces, standing_at(sweep.to));
    const Vec normal = (1 / norm(end.direction)) * end.direction;
    pieces.pin = end.upper > touching && b.kind != Kind::floor
                     ? unplace(sweep.to, end.witness + (end.upper + culprits.b.radius) * normal)
                     : lowest_point(culprits.a, unrotate(sweep.to, pieces.normal));
    pieces.pinned = true;
    return add_if_new(pieces, seen.pose);
  }

  static Vec lowest_point(const Part& part, const Vec& up) { return support(part, -1.0 * up) - (part.radius / norm(up)) * up; }

  bool add_if_new(NearPieces& pieces, const Frame<double>& pose) {
    measure(pieces, pose);
    for (int k = 0; k < memory_.near_count; ++k) {
      const NearPieces& known = memory_.near[k];
      if (is_of(known, pair_of(pieces)) && !memcmp(known.triangles, pieces.triangles, sizeof known.triangles) &&
          known.pinned == pieces.pinned && norm(known.pin - pieces.pin) < 1e-3 * scene_.size) {
        return false;
      }
    }
    if (!(pieces.distance > 0)) return false;
    keep(pieces);
    return true;
  }

  const Tick& tick_;
  const Scene& scene_;
  Bounds& bounds_;
  Memory& memory_;
  const double horizon_;
  Buffer<double> x_, rates_;
  Posture<double> posture_;
  Vec witness_;  // a point on the line between the pieces that were last measured
};

}  // namespace
}  // namespace ulna
