// Between particles and lattices, one particle a thread. varimg.kernels.lattice says what each
// kernel computes. Particles come in the order of their positions, so a warp shares its nodes.

KERNEL(N) gather(In<Quad> field /* X Y Z 4 */, Quad place, In<Quad> points /* N 4 */,
                 Out<Quad> out /* N 4 */, Index X, Index Y, Index Z, Index N) {
    const Index i = item();
    if (i < N) out[i] = jet(field, stencil(node_of(points[i], place), X, Y, Z)).value;
}

KERNEL(N) gather_jets(In<Quad> field /* X Y Z 4 */, Quad place, In<Quad> points /* N 4 */,
                      Out<Jet> out /* N 4 4 */, Index X, Index Y, Index Z, Index N) {
    const Index i = item();
    if (i < N) out[i] = scaled(jet(field, stencil(node_of(points[i], place), X, Y, Z)), place.w);
}

KERNEL(N) determinants(In<Quad> field /* X Y Z 4 */, Quad place, In<Quad> points /* N 4 */,
                       Out<float> out /* N */, Index X, Index Y, Index Z, Index N) {
    const Index i = item();
    if (i >= N) return;
    const Jet u = scaled(jet(field, stencil(node_of(points[i], place), X, Y, Z)), place.w);
    out[i] = dot(u.x + Quad{1, 0, 0, 0}, cross(u.y + Quad{0, 1, 0, 0}, u.z + Quad{0, 0, 1, 0}));
}

KERNEL(N) spread(Out<Quad> field /* X Y Z 4 */, Quad place, In<Quad> points /* N 4 */,
                 In<Quad> values /* N 4 */, Index X, Index Y, Index Z, Index N) {
    const Index i = item();
    if (i < N) add_jet(field, stencil(node_of(points[i], place), X, Y, Z), {{}, {}, {}, values[i]});
}

KERNEL(N) spread_jets(Out<Quad> field /* X Y Z 4 */, Quad place, In<Quad> points /* N 4 */,
                      In<Jet> jets /* N 4 4 */, Index X, Index Y, Index Z, Index N) {
    const Index i = item();
    if (i >= N) return;
    add_jet(field, stencil(node_of(points[i], place), X, Y, Z), scaled(jets[i], place.w));
}

KERNEL(N) spread_dipoles(Out<Quad> field /* X Y Z 4 */, Quad place, In<Quad> points /* N 4 */,
                         In<Quad> values /* N 4 */, In<Quad> moments /* N 4 */,
                         In<Quad> arms /* N 4 */, Index X, Index Y, Index Z, Index N) {
    const Index i = item();
    if (i >= N) return;
    const Quad moment = moments[i], arm = arms[i] * -place.w;
    const Jet load = {moment * arm.x, moment * arm.y, moment * arm.z, values[i]};
    add_jet(field, stencil(node_of(points[i], place), X, Y, Z), load);
}

// M is N, or 0 where only the points move.
KERNEL(N) flow(In<Quad> velocity /* X Y Z 4 */, Quad place, In<Quad> q /* N 4 */,
               In<Quad> p /* M 4 */, float dt, Out<Quad> new_q /* N 4 */, Out<Quad> new_p /* M 4 */,
               Index X, Index Y, Index Z, Index N, Index M) {
    const Index i = item();
    if (i >= N) return;
    const Jet v = jet(velocity, stencil(node_of(q[i], place), X, Y, Z));
    new_q[i] = q[i] + v.value * dt;
    if (i < M) new_p[i] = p[i] - project(v, p[i]) * (dt * place.w);
}

KERNEL(N) flow_back(In<Quad> velocity /* X Y Z 4 */, In<Quad> response /* X Y Z 4 */, Quad place,
                    In<Quad> q /* N 4 */, In<Quad> p /* N 4 */, float dt,
                    Out<Quad> alpha /* N 4 */, Out<Quad> beta /* N 4 */, bool last, bool first,
                    Index X, Index Y, Index Z, Index N) {
    const Index i = item();
    if (i >= N) return;
    const float scale = place.w, rate = dt * scale;
    const Stencil where = stencil(node_of(q[i], place), X, Y, Z);
    const Quad a = alpha[i], b = last ? Quad{} : beta[i], momentum = p[i];
    const Expansion v = expansion(velocity, where);
    const Jet bent = {combine({v.xx, v.xy, v.xz}, b), combine({v.xy, v.yy, v.yz}, b),
                      combine({v.xz, v.yz, v.zz}, b)};
    const Quad new_a = a + (project(v.jet, a) - project(bent, momentum) * scale) * rate;
    const Quad new_b = b - combine(v.jet, b) * rate;
    const Jet w = jet(response, where);
    if (!first) alpha[i] = new_a + project(w, momentum) * scale;
    beta[i] = new_b + w.value;
}

// The solution s of m s = miss; where the map folds, a step that goes its way.
INLINE Quad newton_step(const Jet& m, Quad miss) {
    const Jet cofactors = {cross(m.y, m.z), cross(m.z, m.x), cross(m.x, m.y)};
    const float volume = dot(m.x, cofactors.x);
    return volume < 1e-3f ? miss : project(cofactors, miss) * (1 / volume);
}

KERNEL(N) invert(In<Quad> field /* X Y Z 4 */, Quad place, In<Quad> points /* N 4 */,
                 Out<Quad> out /* N 4 */, In<Jet> axes /* 4 4 */,
                 Index X, Index Y, Index Z, Index N) {
    const Index i = item();
    if (i >= N) return;
    const float scale = place.w, enough = 5e-4f / scale;
    const Quad target = points[i];
    Quad best = out[i], step = {};
    float least = 1e30f;
    for (int attempt = 0; attempt < 60; ++attempt) {
        const Quad x = best - step;
        const Jet u = scaled(jet(field, stencil(node_of(x, place), X, Y, Z)), scale);
        const Quad miss = x + u.value - target;
        const float distance = dot(miss, miss);
        if (!(distance < least)) {
            step = step * 0.5f;
            continue;
        }
        best = x;
        least = distance;
        step = newton_step({u.x + axes->x, u.y + axes->y, u.z + axes->z}, miss);
        const float length = dot(step, step) * scale * scale;
        if (length < 1e-3f || distance < enough * enough) {  // Newton's next error is its square
            best -= step;
            break;
        }
        if (length > 1) step = step * rsqrtf(length);
    }
    out[i] = best;
}
