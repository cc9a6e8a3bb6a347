// Quadratic B-splines at one point. Positions are in nodes, and a node is one 16-byte load.
// Beyond half a node inside the border, a field continues unchanged along that axis.

// Along one axis: the first of three nodes, their weights, and the weights' derivatives.
struct Axis { Index first; float weight[3], slope[3], bend[3]; };

INLINE Axis axis_at(float position, Index length) {
    if (length == 1) return {0, {1, 0, 0}, {0, 0, 0}, {0, 0, 0}};
    const float wanted = position - 0.5f, held = fminf(fmaxf(wanted, 0), float(length - 2));
    const Index first = int(held) < length - 3 ? int(held) : length - 3;
    const float t = held - float(first), rest = 1 - t, inside = wanted == held;
    const float low = 0.5f * rest * rest, high = 0.5f * t * t;
    return {first,
            {low, 1 - low - high, high},
            {-rest * inside, (rest - t) * inside, t * inside},
            {inside, -2 * inside, inside}};
}

struct Stencil {
    Axis x, y, z;
    Index at, x_stride, y_stride;
    bool deep;
};

INLINE Stencil stencil(Quad position, Index X, Index Y, Index Z) {
    const Axis x = axis_at(position.x, X), y = axis_at(position.y, Y), z = axis_at(position.z, Z);
    return {x, y, z, (x.first * Y + y.first) * Z + z.first, Y * Z, Z, Z > 1};
}

INLINE Quad node_of(Quad point, Quad place) { return point * place.w + place; }

struct Expansion { Jet jet; Quad xx, xy, xz, yy, yz, zz; };

// A field's value and its first and second derivatives. The compiler drops what goes unused.
INLINE Expansion expansion(In<Quad> field, const Stencil& s) {
    Expansion e = {};
#pragma unroll
    for (int i = 0; i < 3; ++i) {
        Quad v = {}, y = {}, z = {}, yy = {}, yz = {}, zz = {};
#pragma unroll
        for (int j = 0; j < 3; ++j) {
            const Quad* row = field + s.at + i * s.x_stride + j * s.y_stride;
            const Quad a = row[0], b = row[s.deep ? 1 : 0], c = row[s.deep ? 2 : 0];
            const Quad value = a * s.z.weight[0] + b * s.z.weight[1] + c * s.z.weight[2];
            const Quad slope = a * s.z.slope[0] + b * s.z.slope[1] + c * s.z.slope[2];
            v += value * s.y.weight[j];
            y += value * s.y.slope[j];
            z += slope * s.y.weight[j];
            yy += value * s.y.bend[j];
            yz += slope * s.y.slope[j];
            zz += (a + c - b - b) * (s.z.bend[0] * s.y.weight[j]);
        }
        const float weight = s.x.weight[i], slope = s.x.slope[i];
        e.jet.value += v * weight;
        e.jet.x += v * slope;
        e.jet.y += y * weight;
        e.jet.z += z * weight;
        e.xx += v * s.x.bend[i];
        e.xy += y * slope;
        e.xz += z * slope;
        e.yy += yy * weight;
        e.yz += yz * weight;
        e.zz += zz * weight;
    }
    return e;
}

INLINE Jet jet(In<Quad> field, const Stencil& s) { return expansion(field, s).jet; }

// Vectors leave their fourth lane empty, and in 2D their third, which saves those atomics.
INLINE void add(Quad* node, Quad amount) {
    if (amount.x != 0) atomicAdd(&node->x, amount.x);
    if (amount.y != 0) atomicAdd(&node->y, amount.y);
    if (amount.z != 0) atomicAdd(&node->z, amount.z);
    if (amount.w != 0) atomicAdd(&node->w, amount.w);
}

// The transpose of `jet`.
INLINE void add_jet(Quad* field, const Stencil& s, const Jet& load) {
#pragma unroll
    for (int i = 0; i < 3; ++i) {
        const Quad sheet = load.value * s.x.weight[i] + load.x * s.x.slope[i];
#pragma unroll
        for (int j = 0; j < 3; ++j) {
            const Quad value = sheet * s.y.weight[j] + load.y * (s.x.weight[i] * s.y.slope[j]);
            const Quad slope = load.z * (s.x.weight[i] * s.y.weight[j]);
            Quad* row = field + s.at + i * s.x_stride + j * s.y_stride;
#pragma unroll
            for (int k = 0; k < 3; ++k)
                if (k == 0 || s.deep) add(row + k, value * s.z.weight[k] + slope * s.z.slope[k]);
        }
    }
}

INLINE Jet scaled(const Jet& j, float s) { return {j.x * s, j.y * s, j.z * s, j.value}; }
