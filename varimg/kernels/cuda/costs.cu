// Costs of single particles, one a thread. varimg.kernels.costs says what each kernel computes.
// The walls' constants are those of varimg.kernels.cpu.costs; the launcher defines them.

// One particle's share of `volume_cost`. J becomes its gradient.
INLINE float volume_penalty(Jet& J, bool flat, float weight, float volume) {
    const Quad jx = J.x, jy = J.y, jz = flat ? Quad{0, 0, 1, 0} : J.z;
    const Quad yz = cross(jy, jz), zx = cross(jz, jx), xy = cross(jx, jy);
    const float d = dot(jx, yz), held = fmaxf(d, CRUSHED), inverse = 1 / held, below = d - held;
    const float slope = 1 - inverse * inverse, bend = inverse * inverse * inverse * below;
    const float squeezed = fmaxf(LEAST_VOLUME - d, 0);
    float cost = weight * (held + inverse - 2 + (slope + bend) * below);
    cost += volume * VOLUME_WALL * squeezed * squeezed;
    float by_d = weight * (slope + 2 * bend) - volume * 2 * VOLUME_WALL * squeezed;

    // J⁻¹ is the cofactors over d. Behind the volume's wall d levels off, to keep this finite.
    const float depth = fminf(squeezed, LEAST_VOLUME) / LEAST_VOLUME;
    const float per_d = 1 / (fmaxf(d, 0) + depth * depth * LEAST_VOLUME / 2);
    const float per_d2 = per_d * per_d;
    const float inverted = (dot(yz, yz) + dot(zx, zx) + dot(xy, xy)) * per_d2;
    const float square = dot(jx, jx) + dot(jy, jy) + dot(jz, jz) + inverted;
    J = {};
    if (!(square <= MOST_STRAIN * MOST_STRAIN)) {
        const float strain = sqrtf(square), excess = strain - MOST_STRAIN;
        const float rate = volume * STRAIN_WALL * MOST_STRAIN
                           * (1 - MOST_STRAIN * MOST_STRAIN / square) / strain;
        cost += volume * STRAIN_WALL * MOST_STRAIN * excess * excess / strain;
        by_d -= rate * inverted * per_d * (1 - depth);
        J.x = (jx + (cross(zx, jz) + cross(jy, xy)) * per_d2) * rate;
        J.y = (jy + (cross(xy, jx) + cross(jz, yz)) * per_d2) * rate;
        J.z = (jz + (cross(yz, jy) + cross(jx, zx)) * per_d2) * rate;
    }
    J.x += yz * by_d;
    J.y += zx * by_d;
    J.z += xy * by_d;
    return cost;
}

KERNEL(N) volume_cost(Out<Jet> jets /* N 4 4 */, float weight, float volume, bool flat,
                      Sums sums, Index N) {
    const Index i = item();
    float cost = 0;
    if (i < N) {
        Jet J = jets[i];
        cost = volume_penalty(J, flat, weight, volume);
        jets[i] = J;
    }
    add_up(cost, sums);
}

// One particle's share of `edge_cost`. J becomes the gradient. M is N, or 0 without shades.
INLINE float edge_share(Jet& J, const Jet& found, const Jet& frame, Quad a, float miss,
                        float volume, const Floats<7>& mix, bool flat) {
    const float linear = mix.at[0], binet = mix.at[1], trace = mix.at[2], own = mix.at[3];
    const float stiffness = mix.at[4];
    const Quad g = project(J, found.value);
    const float shrink = rsqrtf(dot(g, g) + 1), weight = a.w;
    const Quad b = g * shrink;
    const float aa = dot(a, a), ab = dot(a, b), bb = dot(b, b), alone = own * (1 - trace) * bb;
    const float cost = linear * (aa + own * bb - 2 * ab) +
                       binet * ((1 - trace) * aa * aa + alone * bb + 2 * (trace * aa * bb - ab * ab));

    // The cost's gradient by b is 2 (of_b · b − of_a · a); then through b = g / √(g² + 1).
    const float of_a = linear + 2 * binet * ab;
    const float of_b = linear * own + 2 * binet * (alone + trace * aa);
    const Quad by_g = (b * (of_b - of_b * bb + of_a * ab) - a * of_a) * (2 * weight * shrink);
    const float r = miss * mix.at[6], root = sqrtf(1 + r * r), share = 2 * mix.at[5] * weight;
    const Quad slopes = {found.x.w, found.y.w, found.z.w, 0};
    const Quad by_node = project(found, combine(J, by_g)) + slopes * (share * mix.at[6] * r / root);
    const Quad by_y = project(frame, by_node);
    const Quad G = three(found.value);
    const float penalty = volume_penalty(J, flat, stiffness * volume, stiffness ? volume : 0);
    J = {J.x + G * by_g.x, J.y + G * by_g.y, J.z + G * by_g.z, by_y};
    return weight * cost + share * (root - 1) + penalty;
}

KERNEL(N) edge_cost(In<Quad> field /* X Y Z 4 */, Jet frame, In<Quad> points /* N 4 */,
                    In<Quad> edges /* N 4 */, In<float> shades /* M */, Floats<7> mix,
                    Out<Jet> jets /* N 4 4 */, Sums sums,
                    Index X, Index Y, Index Z, Index N, Index M) {
    const Index i = item();
    float cost = 0;
    if (i < N) {
        Jet J = jets[i];
        const Jet found = jet(field, stencil(combine(frame, J.value) + frame.value, X, Y, Z));
        const float miss = i < M ? found.value.w - shades[i] : 0;
        cost = edge_share(J, found, frame, edges[i], miss, points[i].w, mix, Z == 1);
        jets[i] = J;
    }
    add_up(cost, sums);
}

KERNEL(N) spline_edge_cost(In<Quad> field /* X Y Z 4 */, Jet frame, In<Quad> points /* N 4 */,
                           In<Quad> edges /* N 4 */, In<float> shades /* M */, Floats<7> mix,
                           In<Quad> spline /* U V W 4 */, Quad place,
                           Out<Quad> gradient /* U V W 4 */, Sums sums, Index X, Index Y, Index Z,
                           Index U, Index V, Index W, Index N, Index M) {
    const Index i = item();
    float cost = 0;
    if (i < N) {
        const Stencil where = stencil(node_of(points[i], place), U, V, W);
        Jet J = scaled(jet(spline, where), place.w);
        const Jet found = jet(field, stencil(combine(frame, J.value) + frame.value, X, Y, Z));
        const float miss = i < M ? found.value.w - shades[i] : 0;
        cost = edge_share(J, found, frame, edges[i], miss, points[i].w, mix, Z == 1);
        add_jet(gradient, where, scaled(J, place.w));
    }
    add_up(cost, sums);
}

INLINE float total(Quad a) { return a.x + a.y + a.z + a.w; }

KERNEL(N) channel_cost(In<Quad> fields /* G X Y Z 4 */, Jet frame, In<Quad> points /* N 4 */,
                       In<Quad> wanted /* G N 4 */, Out<Jet> jets /* N 4 4 */,
                       Sums sums, Index G, Index X, Index Y, Index Z, Index N) {
    const Index i = item();
    float cost = 0;
    if (i < N) {
        const Stencil where = stencil(combine(frame, jets[i].value) + frame.value, X, Y, Z);
        Quad force = {};
#pragma unroll 1
        for (Index group = 0; group < G; ++group) {
            const Jet M = jet(fields + group * X * Y * Z, where);
            const Quad miss = M.value - wanted[group * N + i];
            force += {total(M.x * miss), total(M.y * miss), total(M.z * miss), 0};
            cost += total(miss * miss);
        }
        const float weight = points[i].w;
        jets[i] = {{}, {}, {}, project(frame, force) * (2 * weight)};
        cost *= weight;
    }
    add_up(cost, sums);
}
