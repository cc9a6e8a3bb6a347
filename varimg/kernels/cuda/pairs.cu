// Sums over all pairs of particles, compiled with Real as float and as double.
// varimg.kernels.pairs states what each kernel computes. Tables have one column per particle.
//
// A block takes its sources through shared memory, BLOCK at a time. SLICES threads share each
// target, so that a shape of two thousand particles still has a block for each multiprocessor.

constexpr int TARGETS = BLOCK / SLICES;  // of a block

struct Vector { Real x, y, z; };
struct Matrix { Vector x, y, z; };  // rows
struct Particle { Vector x, p; Matrix m; };

INLINE Vector operator+(Vector a, Vector b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
INLINE Vector operator-(Vector a, Vector b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
INLINE Vector operator*(Real s, Vector a) { return {s * a.x, s * a.y, s * a.z}; }
INLINE Real dot(Vector a, Vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE Matrix operator+(Matrix m, Matrix n) { return {m.x + n.x, m.y + n.y, m.z + n.z}; }
INLINE Matrix operator-(Matrix m, Matrix n) { return {m.x - n.x, m.y - n.y, m.z - n.z}; }
INLINE Matrix operator*(Real s, Matrix m) { return {s * m.x, s * m.y, s * m.z}; }
INLINE Vector operator*(Matrix m, Vector a) { return {dot(m.x, a), dot(m.y, a), dot(m.z, a)}; }
INLINE Vector operator*(Vector a, Matrix m) { return a.x * m.x + a.y * m.y + a.z * m.z; }  // mᵀ a
INLINE Matrix outer(Vector a, Vector b) { return {a.x * b, a.y * b, a.z * b}; }
INLINE Real dot(Matrix m, Matrix n) { return dot(m.x, n.x) + dot(m.y, n.y) + dot(m.z, n.z); }
INLINE Real gaussian(Vector z) { return exp(Real(-0.5) * dot(z, z)); }

// One column of a table, in global or shared memory.
struct Column {
    const Real* top;
    Index stride;

    INLINE Real operator[](int row) const { return top[row * stride]; }
    INLINE Vector vector(int row) const {
        return {(*this)[row], (*this)[row + 1], (*this)[row + 2]};
    }
    INLINE Particle particle(int row = 0) const {
        return {vector(row), vector(row + 3), {vector(row + 6), vector(row + 9), vector(row + 12)}};
    }
};

INLINE Index target() { return Index(blockIdx.x) * TARGETS + threadIdx.x % TARGETS; }

// Threads beyond the last target repeat it, because they must still help to load the tiles.
INLINE Column own(In<Real> table, Index N) {
    return {table + (target() < N ? target() : N - 1), N};
}

// Call `visit` on this thread's slice of the columns of `table`, with `more` rows below them.
template <int rows, int more_rows, class Visit>
INLINE void over_sources(Real* tile, In<Real> table, In<Real> more, Index M, Visit visit) {
    const int t = threadIdx.x;
    for (Index first = 0; first < M; first += BLOCK) {
        const int count = M - first < BLOCK ? int(M - first) : BLOCK;
        if (t < count) {
            for (int r = 0; r < rows; ++r) tile[r * BLOCK + t] = table[r * M + first + t];
            for (int r = 0; r < more_rows; ++r)
                tile[(rows + r) * BLOCK + t] = more[r * M + first + t];
        }
        __syncthreads();
#pragma unroll 1
        for (int k = t / TARGETS; k < count; k += SLICES) visit(Column{tile + k, BLOCK});
        __syncthreads();
    }
}

INLINE void put(Real* tile, int row, Vector a) {
    Real* to = tile + row * BLOCK + threadIdx.x;
    to[0] = a.x, to[BLOCK] = a.y, to[2 * BLOCK] = a.z;
}

INLINE void put(Real* tile, Vector force, Vector v, Matrix dv) {
    put(tile, 0, force), put(tile, 3, v);
    put(tile, 6, dv.x), put(tile, 9, dv.y), put(tile, 12, dv.z);
}

// Add up what the slices have `put`, in a fixed order.
INLINE void collect(const Real* tile, int rows, Real* out, Index N) {
    __syncthreads();
    for (int row = threadIdx.x / TARGETS; row < rows && target() < N; row += SLICES) {
        Real total = 0;
        for (int k = threadIdx.x % TARGETS; k < BLOCK; k += TARGETS) total += tile[row * BLOCK + k];
        out[row * N + target()] = total;
    }
}

KERNEL(SLICES * N) velocity(In<Real> targets /* 3 N */, In<Real> sources /* 15 M */,
                            Out<Real> out /* 3 N */, Index N, Index M) {
    __shared__ Real tile[15 * BLOCK];
    const Vector x = own(targets, N).vector(0);
    Vector v = {};
    over_sources<15, 0>(tile, sources, nullptr, M, [&](Column source) {
        const Particle k = source.particle();
        const Vector z = x - k.x;
        v = v + gaussian(z) * (k.p + k.m * z);
    });
    put(tile, 0, v);
    collect(tile, 3, out, N);
}

KERNEL(SLICES * N) gradient(In<Real> table /* 15 N */, Out<Real> out /* 15 N */, Index N) {
    __shared__ Real tile[15 * BLOCK];
    const Particle i = own(table, N).particle();
    Vector force = {}, v = {};
    Matrix dv = {};
    over_sources<15, 0>(tile, table, nullptr, N, [&](Column source) {
        const Particle k = source.particle();
        const Vector z = i.x - k.x, a = k.p + k.m * z, b = i.p - i.m * z;
        const Real h = gaussian(z), e = dot(a, b) + dot(i.m, k.m);
        force = force + h * (b * k.m - e * z);
        v = v + h * a;
        dv = dv + h * (k.m - outer(a, z));
    });
    put(tile, force - v * i.m, v, dv);
    collect(tile, 15, out, N);
}

// `gradient`, differentiated line by line: a trailing underscore marks a change, and h_ = t h.
KERNEL(SLICES * N) curvature(In<Real> table /* 15 N */, In<Real> change /* 15 N */,
                             Out<Real> out /* 15 N */, Index N) {
    __shared__ Real tile[30 * BLOCK];
    const Particle i = own(table, N).particle(), i_ = own(change, N).particle();
    Vector force_ = {}, v = {}, v_ = {};
    Matrix dv_ = {};
    over_sources<15, 15>(tile, table, change, N, [&](Column source) {
        const Particle k = source.particle(), k_ = source.particle(15);
        const Vector z = i.x - k.x, z_ = i_.x - k_.x, a = k.p + k.m * z, b = i.p - i.m * z;
        const Real h = gaussian(z), t = -dot(z, z_), e = dot(a, b) + dot(i.m, k.m);
        const Vector b_ = i_.p - i_.m * z - i.m * z_;
        // These two take in the change of h: they are (h m)_ / h and (h a)_ / h.
        const Matrix m_ = k_.m + t * k.m;
        const Vector a_ = k_.p + t * k.p + m_ * z + k.m * z_;
        const Real e_ = dot(a_, b) + dot(a, b_) + dot(i_.m, k.m) + dot(i.m, m_);
        force_ = force_ + h * (b * m_ + b_ * k.m - e_ * z - e * z_);
        v = v + h * a;
        v_ = v_ + h * a_;
        dv_ = dv_ + h * (m_ - outer(a_, z) - outer(a, z_));
    });
    put(tile, force_ - v * i_.m - v_ * i.m, v_, dv_);
    collect(tile, 15, out, N);
}

KERNEL(SLICES * N) overlap(In<Real> targets /* 6 N */, In<Real> sources /* 7 M */,
                           In<Real> angular /* 6 1 */, Out<Real> out /* 7 N */, Index N, Index M) {
    __shared__ Real tile[7 * BLOCK];
    const Vector x = own(targets, N).vector(0), d = own(targets, N).vector(3);
    const Real a0 = angular[0], a1 = angular[1], a2 = angular[2];
    const Real b0 = angular[3], b1 = angular[4], b2 = angular[5];
    Real total = 0;
    Vector by_x = {}, by_d = {};
    over_sources<7, 0>(tile, sources, nullptr, M, [&](Column source) {
        const Vector back = source.vector(0) - x, dk = source.vector(3);
        const Real c = dot(d, dk), factor = a0 + c * (a1 + c * a2);
        const Real h = source[6] * exp(b0 + c * (b1 + c * b2) - dot(back, back) / 2);
        total += h * factor;
        by_x = by_x + h * factor * back;
        by_d = by_d + h * (a1 + 2 * c * a2 + factor * (b1 + 2 * c * b2)) * dk;
    });
    put(tile, 0, by_x);
    put(tile, 3, by_d);
    tile[6 * BLOCK + threadIdx.x] = total;
    collect(tile, 7, out, N);
}
