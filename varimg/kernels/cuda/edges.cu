// From grey values to edges and their channels. varimg.kernels.edges says what each kernel computes.
// The constants are those of varimg.kernels.cpu.edges; the launcher defines them.

INLINE Index within(Index i, Index length) { return i < 0 ? 0 : i < length ? i : length - 1; }
INLINE float ramp(float value) { return fminf(fmaxf(value, 0), 1); }
INLINE float total(Quad a) { return a.x + a.y + a.z + a.w; }
INLINE float per_step(Index low, Index high) { return high - low > 1 ? 0.5f : 1; }

KERNEL(R * C) gradient_rows(In<float> values /* D E F */, In<float> share /* S */, Jet columns,
                            Out<Quad> out /* R C 4 */, Index x_border, Index border, Index stride,
                            Index D, Index E, Index F, Index S, Index R, Index C) {
    const Index n = item();
    if (n >= R * C) return;
    const Index row = n / C * stride, k = n % C - border;
    const Index i = row / (E + 2 * border) - x_border, j = row % (E + 2 * border) - border;
    const Index x = within(i, D), y = within(j, E), z = within(k, F);
    const Index xs[3] = {within(x - 1, D), x, within(x + 1, D)};
    const Index ys[3] = {within(y - 1, E), y, within(y + 1, E)};
    const Index below = within(z - 1, F), above = within(z + 1, F);
    Quad slopes = {};
#pragma unroll
    for (int u = 0; u < 3; ++u)
#pragma unroll
        for (int v = 0; v < 3; ++v) {
            const float* line = values + (xs[u] * E + ys[v]) * F;
            const float level = line[below] + 4 * line[z] + line[above];
            const float by_x = u == 1 ? 4 : 1, by_y = v == 1 ? 4 : 1;
            slopes += {(u - 1) * by_y * level, (v - 1) * by_x * level,
                       by_x * by_y * (line[above] - line[below]), 0};
        }
    const Quad steps = {per_step(xs[0], xs[2]), per_step(ys[0], ys[2]), per_step(below, above), 0};
    Quad found = combine(columns, slopes * steps * (SIXTH * SIXTH));
    found.w = i == x && j == y && k == z;
    if (S) {
        const float around = share[row * C + n % C];
        const float fading = ramp(FADING_SLOPE * (around - FADING_START));
        found = found * Quad{fading, fading, fading, ramp(KNOWN_SLOPE * (around - KNOWN_START))};
    }
    out[n] = found;
}

KERNEL(N) soft_edges(In<Quad> field /* X Y Z 4 */, Jet frame, In<Quad> places /* N K 4 */,
                     float gain, Out<Quad> out /* N 4 */, Index X, Index Y, Index Z, Index N,
                     Index K) {
    const Index i = item();
    if (i >= N) return;
    const Quad* J = places + i * K;
    const Quad found = jet(field, stencil(combine(frame, J[K - 1]) + frame.value, X, Y, Z)).value;
    const Quad g = (K == 4 ? project({J[0], J[1], J[2], {}}, found) : found) * gain;
    const float shrink = rsqrtf(dot(g, g) + 1);
    out[i] = {g.x * shrink, g.y * shrink, g.z * shrink, found.w};
}

// A thread sums every M-th particle, so that a warp reads a run of memory.
KERNEL(M) edge_products(In<Quad> ours /* N 4 */, In<Quad> theirs /* N 4 */,
                        Out<Quad> out /* M 2 4 */, Index N, Index M) {
    const Index part = item();
    if (part >= M) return;
    Quad plain = {}, squared = {};
    for (Index i = part; i < N; i += M) {
        const Quad a = ours[i], b = theirs[i];
        const float aa = dot(a, a), ab = dot(a, b), bb = dot(b, b);
        plain += Quad{aa, ab, bb, 0} * a.w;
        squared += Quad{aa * aa, ab * ab, bb * bb, aa * bb} * a.w;
    }
    out[2 * part] = plain, out[2 * part + 1] = squared;
}

KERNEL(N) squares(In<Quad> fields /* G N 4 */, Quad lanes, Out<float> out /* N */, Index G,
                  Index N) {
    const Index i = item();
    if (i >= N) return;
    float sum = 0;
    for (Index group = 0; group < G; ++group)
        sum += total(fields[group * N + i] * fields[group * N + i] * lanes);
    out[i] = sum;
}

INLINE Quad mixed(const Quad* rows, Quad by) {
    return rows[0] * by.x + rows[1] * by.y + rows[2] * by.z;
}

KERNEL(G * N) spread_channels(Out<Quad> fields /* G X Y Z 4 */, Quad place,
                              In<Quad> points /* N 4 */, In<Quad> edges /* N 4 */,
                              In<Quad> weighed /* N 4 */, In<Quad> mixing /* G 9 4 */, Index G,
                              Index X, Index Y, Index Z, Index N) {
    if (item() >= G * N) return;
    const Index group = item() / N, i = item() % N;
    const Quad a = edges[i], *rows = mixing + 9 * group;
    const Quad channels =
        (mixed(rows, a) + mixed(rows + 3, a * a) + mixed(rows + 6, a * rotate(a))) * weighed[i].w;
    const Stencil s = stencil(node_of(points[i], place), X, Y, Z);
#pragma unroll
    for (int n = 0; n < 27; ++n) {
        const int u = n / 9, v = n / 3 % 3, w = n % 3;
        if (w && !s.deep) continue;
        const Quad share = channels * (s.x.weight[u] * s.y.weight[v] * s.z.weight[w]);
        Quad* node = fields + group * X * Y * Z + s.at + u * s.x_stride + v * s.y_stride + w;
        atomicAdd(&node->x, share.x), atomicAdd(&node->y, share.y);
        atomicAdd(&node->z, share.z), atomicAdd(&node->w, share.w);
    }
}

KERNEL(N) detail_channels(In<Quad> field /* N 4 */, In<float> levels /* N */,
                          In<float> weights /* N */, Out<float> out /* C N */, Index N, Index C) {
    const Index i = item();
    if (i >= N) return;
    const Quad g = field[i], a = g * rsqrtf(dot(g, g) + levels[i] * levels[i]);
    const Quad b = a * (g.w * weights[i]);
    float* to = out + i;
    const auto put = [&](float value) { *to = value, to += N; };
    put(b.x), put(b.y);
    if (C == 9) put(b.z);
    put(ROOT_2 * b.x * a.y);
    if (C == 9) put(ROOT_2 * b.x * a.z), put(ROOT_2 * b.y * a.z);
    put(PER_ROOT_2 * (b.x * a.x - b.y * a.y));
    if (C == 9) put(PER_ROOT_6 * (b.x * a.x + b.y * a.y - 2 * b.z * a.z));
    *to = g.w;
}

KERNEL(P * N) turned_cells(In<Quad> fields /* G X Y Z 4 */, In<Jet> frames /* P 4 4 */,
                           In<float> turns /* P T T */, In<Quad> points /* N 4 */,
                           Out<float> out /* P C N */, Index G, Index X, Index Y, Index Z, Index P,
                           Index T, Index N, Index C) {
    if (item() >= P * N) return;
    const Index pose = item() / N, i = item() % N;
    const Stencil where = stencil(combine(frames[pose], points[i]) + frames[pose].value, X, Y, Z);
    const Quad first = jet(fields, where).value;
    const Quad second = G > 1 ? jet(fields + X * Y * Z, where).value : Quad{};
    float energy = 0;
#pragma unroll 1
    for (Index c = 0; c < T; ++c) {
        const float *a = turns + (pose * T + c) * T, *b = a + T - 4;
        const float found =
            total(Quad{a[0], a[1], a[2], a[3]} * first + Quad{b[0], b[1], b[2], b[3]} * second);
        out[(pose * C + c) * N + i] = found;
        energy += found * found;
    }
    out[(pose * C + T) * N + i] = energy;
}

KERNEL(O * K) runs_from_ends(In<bool> mask /* O L K */, Out<bool> out /* O L K */, Index O, Index L,
                             Index K) {
    if (item() >= O * K) return;
    const Index line = item() / K * L * K + item() % K;
    Index low = 0, high = L - 1;
    for (; low < L && mask[line + low * K]; ++low) out[line + low * K] = true;
    for (; high > low && mask[line + high * K]; --high) out[line + high * K] = true;
}

INLINE Index nearest(float at, Index length) { return Index(fminf(fmaxf(at, 0), length - 1)); }

KERNEL(N) look_up(In<bool> mask /* D E F */, Jet frame, In<Quad> points /* N 4 */,
                  Out<bool> out /* 2 N */, Index D, Index E, Index F, Index N) {
    const Index i = item();
    if (i >= N) return;
    const Quad at = combine(frame, points[i]) + frame.value + Quad{HALF, HALF, HALF, 0};
    out[i] = mask[(nearest(at.x, D) * E + nearest(at.y, E)) * F + nearest(at.z, F)];
    out[N + i] = at.x >= 0 && at.x < D && at.y >= 0 && at.y < E && at.z >= 0 && at.z < F;
}
