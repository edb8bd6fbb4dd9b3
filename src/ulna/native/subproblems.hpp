// The geometric subproblems that every closed form is made of, with one branch in each lane.
// ulna/ik/closed_form/plan.py explains them, and finds the order in which to take them.
#pragma once

#include <new>

#include "linearisation.hpp"

namespace ulna {
namespace {

// A joint's position: (cos q, sin q) if it turns, and (x^2, x) if it slides by x arm sizes.
// Every invariant is a linear function of this pair.
template <class Real>
struct Position {
  Real u, v;
};

// The invariant  a u + b v + c  of one joint's position.
template <class Real>
struct Form {
  Real a, b, c;
};

struct Carried {
  Vec3<Lanes> point, direction;
};

ULNA_INLINE Vec3<Lanes> turned(const Vec3<double>& h, const Vec3<Lanes>& w, Lanes c, Lanes s) {
  return c * w + s * cross(h, w) + ((1 - c) * dot(h, w)) * h;
}

// The angle of a unit vector, without a branch: mirror it into the first eighth of a turn, take
// off the nearest multiple of pi/8, and use the arcsine's series for what that leaves.
ULNA_INLINE Lanes angle_of(Lanes c, Lanes s) {
  constexpr double cos_eighth = 0.92387953251128675613, sin_eighth = 0.38268343236508977173;
  constexpr double arcsine[] = {1,           1. / 6,       3. / 40,      5. / 112,       35. / 1152,
                                63. / 2816,  231. / 13312, 143. / 10240, 6435. / 557056, 12155. / 1245184};
  const Lanes x = larger(magnitude(c), magnitude(s)), y = smaller(magnitude(c), magnitude(s));
  const Mask low = y < 0.195, high = y > 0.5556;  // the sines of pi/16 and 3 pi/16
  const Lanes rest = low ? y : high ? M_SQRT1_2 * (y - x) : cos_eighth * y - sin_eighth * x;
  const Lanes taken = low ? Lanes{} : high ? all<Lanes>(pi / 4) : all<Lanes>(pi / 8);
  Lanes angle = taken + rest * polynomial(arcsine, rest * rest);
  angle = magnitude(s) > magnitude(c) ? pi / 2 - angle : angle;
  angle = c < 0 ? pi - angle : angle;
  return s < 0 ? -angle : angle;
}

inline double value_at(const double* p, int degree, double t) {
  return degree ? p[0] + t * value_at(p + 1, degree - 1, t) : p[0];
}

// The roots of p[0] + p[1] t + ... in a range. One lies between each pair of turning points at
// which the sign differs. A turning point within `blur` of zero is a graze, and may be a root.
inline int real_roots(const double* p, int degree, double range, double blur, double* roots, bool& grazed) {
  double slope[4], ends[5] = {-range};
  for (int k = 0; k < degree; ++k) slope[k] = (k + 1) * p[k + 1];
  const int turns = degree > 1 ? real_roots(slope, degree - 1, range, 0, ends + 1, grazed) : 0;
  ends[turns + 1] = range;
  int count = 0;
  bool crossed = false;
  for (int k = 0; k <= turns; ++k) {
    double low = ends[k], high = ends[k + 1];
    const double at_low = value_at(p, degree, low);
    const bool graze = k && magnitude(at_low) < blur, crossed_before = crossed;
    crossed = (at_low < 0) != (value_at(p, degree, high) < 0);
    grazed |= graze;
    for (int i = 0; crossed && i < 56; ++i) {
      const double middle = 0.5 * (low + high);
      ((value_at(p, degree, middle) < 0) == (at_low < 0) ? low : high) = middle;
    }
    if (crossed || (graze && !crossed_before)) roots[count++] = low;
  }
  return count;
}

// One pack of branches on its way through a plan.
class Branches {
 public:
  Position<Lanes> at[max_loop + 1];
  Mask dead{}, doubtful{}, vague{};  // no root; nearly a double root; any value is a root

  // Takes the steps whose roots all fit in one pack. Every pack has those in common.
  Branches(const Plan& plan, const Frame<double>& goal, const double* seed, double slack)
      : plan(plan), G(goal), slack(slack), per_size(1 / plan.size) {
    for (int i = 0; i < lane_count; ++i) choice[i] = i;
    dead = choice >= plan.branches;
    Lanes given[max_loop / lane_count] = {}, sines[max_loop / lane_count], cosines[max_loop / lane_count];
    for (int m = 0; m < plan.length; ++m) {
      if (plan.joints[m].variable >= 0) given[m / lane_count][m % lane_count] = seed[plan.joints[m].variable];
    }
    sin_cos(given, (plan.length + lane_count - 1) / lane_count, sines, cosines);
    for (int m = 0; m < plan.length; ++m) {
      const int pack = m / lane_count, i = m % lane_count;
      at[m] = plan.joints[m].slides ? slid(all<Lanes>(given[pack][i] * per_size))
                                    : Position<Lanes>{all<Lanes>(cosines[pack][i]), all<Lanes>(sines[pack][i])};
    }
    while (!finished() && roots * plan.steps[taken].roots <= lane_count) take_step();
  }

  // Makes a copy go on with the branches from number `first`.
  void skip_to(int first) { choice += first / roots; }

  bool finished() const { return taken == plan.step_count; }

  void take_step() {
    const Step& step = plan.steps[taken++];
    roots *= step.roots;
    if (step.kind == Step::align) align(step);
    else if (step.kind == Step::single) single(step);
    else pair(step);
  }

  Lanes position(int m) const {
    return plan.joints[m].slides ? plan.size * at[m].v : angle_of(at[m].u, at[m].v);
  }

 private:
  static Position<Lanes> slid(Lanes x) { return {x * x, x}; }

  // Moves a feature by one element of the loop: joint m or, past the last joint, the goal.
  ULNA_INLINE void carry(Carried& w, Feature::Kind kind, int m, const Position<Lanes>& by, double sign) const {
    const bool has_point = kind != Feature::direction, has_direction = kind != Feature::point;
    if (m == plan.length) {
      const Vec3<double> rows[3] = {G.x, G.y, G.z};
      if (has_point) w.point = sign < 0 ? place(G, w.point) : apply(rows, w.point - G.p);
      if (has_direction) w.direction = sign < 0 ? rotate(G, w.direction) : apply(rows, w.direction);
      return;
    }
    const Screw& joint = plan.joints[m];
    if (joint.slides) {
      w.point = w.point + (sign * plan.size * by.v) * joint.axis;
      return;
    }
    if (has_point) w.point = joint.origin + turned(joint.axis, w.point - joint.origin, by.u, sign * by.v);
    if (has_direction) w.direction = turned(joint.axis, w.direction, by.u, sign * by.v);
  }

  // Brings the features along one way round the loop until only `joint` parts them, or nothing.
  ULNA_INLINE bool approach(const Equation& equation, int sign, int joint, Carried& a, Carried& b) const {
    const Feature &left = equation.a, &right = equation.b;
    a = {all<Lanes>(left.at), all<Lanes>(left.along)};
    b = {all<Lanes>(right.at), all<Lanes>(right.along)};
    const int count = plan.length + 1;
    const int first = sign > 0 ? left.last : left.first - 1 + count;
    const int end = sign > 0 ? right.first : right.last - 1;
    const auto element = [&](int k) { return k < count ? k : k - count; };
    int k = end - sign;
    for (; k != first - sign && element(k) != joint; k -= sign) carry(b, right.kind, element(k), at[element(k)], sign);
    if (k == first - sign) return false;
    for (int i = first; i != k; i += sign) carry(a, left.kind, element(i), at[element(i)], -sign);
    return true;
  }

  ULNA_INLINE Lanes invariant(const Equation& equation, const Carried& a, const Carried& b) const {
    if (equation.a.kind == Feature::direction) return dot(a.direction, b.direction);
    const Vec3<Lanes> gap = per_size * (b.point - a.point);
    if (equation.a.kind == equation.b.kind) return 0.5 * dot(gap, gap);
    return dot(equation.a.kind == Feature::plane ? a.direction : b.direction, gap);
  }

  // The invariant as a function of `joint`, which three samples fix.
  Form<Lanes> form(const Equation& equation, int sign, int joint) const {
    Carried a, b;
    const bool varies = approach(equation, sign, joint, a, b);
    const Lanes still = invariant(equation, a, b);
    if (!varies) return {Lanes{}, Lanes{}, still};
    const auto sample = [&](double u, double v) __attribute__((always_inline)) {
      Carried moved = b;
      carry(moved, equation.b.kind, joint, {all<Lanes>(u), all<Lanes>(v)}, sign);
      return invariant(equation, a, moved);
    };
    if (plan.joints[joint].slides) {
      const Lanes ahead = sample(1, 1), behind = sample(1, -1);
      return {0.5 * (ahead + behind) - still, 0.5 * (ahead - behind), still};
    }
    const Lanes opposite = sample(-1, 0), middle = 0.5 * (still + opposite);
    return {still - middle, sample(0, 1) - middle, middle};
  }

  // `room` is how far inside its range an equation's solution lies.
  ULNA_INLINE void judge(Lanes room) {
    dead |= room < -(plan.blur + slack);
    doubtful |= ~dead & (room < plan.blur);
  }

  // A joint that nothing determines keeps its place in the seed.
  ULNA_INLINE void turn_to(int joint, Lanes c, Lanes s, Mask is_vague) {
    const Lanes scale = 1 / root(c * c + s * s + 1e-300);
    at[joint] = {is_vague ? at[joint].u : scale * c, is_vague ? at[joint].v : scale * s};
    vague |= ~dead & is_vague;
  }

  // One joint takes a known point or direction to another.
  void align(const Step& step) {
    const Equation& equation = step.equations[0];
    const Screw& joint = plan.joints[step.joint];
    Carried a, b;
    approach(equation, -1, step.joint, a, b);
    if (joint.slides) {
      at[step.joint] = slid(dot(joint.axis, b.point - a.point) * per_size);
      return;
    }
    const auto across = [&](const Carried& w) {
      const bool is_point = equation.a.kind == Feature::point;
      return cross(joint.axis, is_point ? per_size * (w.point - joint.origin) : w.direction);
    };
    const Vec3<Lanes> from = across(a), to = across(b);
    const Lanes c = dot(from, to), s = dot(joint.axis, cross(from, to));
    doubtful |= ~dead & (c * c + s * s < plan.blur * plan.blur);
    turn_to(step.joint, c, s, c * c + s * s < 1e-28);
  }

  // One joint makes an invariant the same both ways round:  a u + b v + c = 0.
  void single(const Step& step) {
    const Form<Lanes> inner = form(step.equations[0], 1, step.joint);
    const Form<Lanes> outer = form(step.equations[0], -1, step.joint);
    const Lanes a = inner.a - outer.a, b = inner.b - outer.b, c = inner.c - outer.c;
    if (step.roots == 1) {
      doubtful |= ~dead & (b * b < plan.blur);
      vague |= ~dead & (b * b < 1e-24);
      at[step.joint] = slid(b * b < 1e-24 ? at[step.joint].v : -c / b);
      return;
    }
    const Lanes sign = (choice & 1) != 0 ? all<Lanes>(-1) : all<Lanes>(1);
    choice >>= 1;
    if (plan.joints[step.joint].slides) {
      const Lanes discriminant = b * b - 4 * a * c;
      judge(0.5 * discriminant);
      at[step.joint] = slid((sign * root(larger(discriminant, Lanes{})) - b) / (2 * a));
      return;
    }
    const Lanes squared = a * a + b * b, across = sign * root(larger(squared - c * c, Lanes{}));
    judge(root(squared) - magnitude(c));
    turn_to(step.joint, -a * c - b * across, a * across - b * c, squared < 1e-24);
  }

  // Two invariants, with one joint on each way round. They give the inner joint's (u, v) as
  // linear forms of the outer's, and putting that on its circle or parabola leaves a quartic.
  void pair(const Step& step) {
    Form<double> in[2], out[2];
    for (int k = 0; k < 2; ++k) {
      const Form<Lanes> inner = form(step.equations[k], 1, step.other);
      const Form<Lanes> outer = form(step.equations[k], -1, step.joint);
      in[k] = {inner.a[0], inner.b[0], 0};
      out[k] = {outer.a[0], outer.b[0], outer.c[0] - inner.c[0]};
    }
    const double determinant = in[0].a * in[1].b - in[0].b * in[1].a;
    const auto mix = [&](double x, double y) {
      x /= determinant, y /= determinant;
      return Form<double>{x * out[0].a + y * out[1].a, x * out[0].b + y * out[1].b, x * out[0].c + y * out[1].c};
    };
    const Form<double> U = mix(in[1].b, -in[0].b), V = mix(-in[1].a, in[0].a);

    // A turn is taken in two halves, each by its own t = tan(q/2), so that t stays small.
    const bool slides = plan.joints[step.joint].slides;
    Position<double> found[8] = {};
    int count = 0;
    bool grazed = false;
    const double gain = magnitude(in[0].a) + magnitude(in[0].b) + magnitude(in[1].a) + magnitude(in[1].b);
    const double blur = (plan.blur + slack) * gain / magnitude(determinant);
    double largest = 0;
    for (double half = 1; half > (slides ? 0 : -2); half -= 2) {
      const auto in_t = [&](const Form<double>& f) {
        return slides ? Vec3<double>{f.c, f.b, f.a} : Vec3<double>{f.c + half * f.a, 2 * half * f.b, f.c - half * f.a};
      };
      double p[5] = {}, t[4];
      const auto add = [&](double sign, const Vec3<double>& f, const Vec3<double>& g) {
        const double x[3] = {f.x, f.y, f.z}, y[3] = {g.x, g.y, g.z};
        for (int k = 0; k < 9; ++k) p[k / 3 + k % 3] += sign * x[k / 3] * y[k % 3];
      };
      const Vec3<double> u = in_t(U), v = in_t(V), one = in_t({0, 0, 1});
      add(1, v, v);
      if (plan.joints[step.other].slides) add(-1, u, one);
      else add(1, u, u), add(-1, one, one);
      for (const double term : p) largest = larger(largest, magnitude(term));
      // The halves meet a little off the quarter turns, where roots are common.
      const int roots = real_roots(p, 4, slides ? 100 : half > 0 ? 1.01 : 1 / 1.01, blur, t, grazed);
      for (int k = 0; k < roots; ++k) {
        const double x = t[k], scale = half / (1 + x * x);
        found[count++] = slides ? Position<double>{x * x, x} : Position<double>{scale * (1 - x * x), scale * 2 * x};
      }
    }
    if (!(largest > blur) || count > 4) vague = ~Mask{};
    doubtful |= grazed ? ~Mask{} : vague;
    for (int i = 0; i < lane_count; ++i) {
      const int k = choice[i] & 3;
      const Position<double> x = k < count ? found[k] : Position<double>{1, 0};
      dead[i] |= -(k >= count);
      at[step.joint].u[i] = x.u, at[step.joint].v[i] = x.v;
      at[step.other].u[i] = U.a * x.u + U.b * x.v + U.c, at[step.other].v[i] = V.a * x.u + V.b * x.v + V.c;
    }
    if (!plan.joints[step.other].slides) turn_to(step.other, at[step.other].u, at[step.other].v, Mask{});
    choice >>= 2;
  }

  const Plan& plan;
  const Frame<double> G;
  const double slack;  // how far outside its range a goal may lie and yet be within tolerance
  const double per_size;
  Mask choice;         // the bits that pick this lane's root at each step to come
  int taken = 0, roots = 1;  // steps so far, and the branches they make
};

// Every branch of a plan, in as many packs as that needs.
class Packs {
 public:
  Packs(const Plan& plan, const Frame<double>& goal, const double* seed, double slack)
      : count((plan.branches + lane_count - 1) / lane_count) {
    const Branches& trunk = *new (packs) Branches(plan, goal, seed, slack);
    for (int p = 1; p < count; ++p) (new (packs + p) Branches(trunk))->skip_to(p * lane_count);
    // By turns, so that the processor works on one pack while another waits for a square root.
    while (!trunk.finished()) {
      for (int p = 0; p < count; ++p) packs[p].take_step();
    }
  }

  const Branches* begin() const { return packs; }
  const Branches* end() const { return packs + count; }

 private:
  const int count;
  union {  // leaves the unused ones unmade
    Branches packs[max_branches / lane_count];
  };
};

}  // namespace
}  // namespace ulna
