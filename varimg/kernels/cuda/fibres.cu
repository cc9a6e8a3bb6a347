// The cost of particles of fibres, one a thread. varimg.kernels.fibres says what it computes.

INLINE Quad back(Quad v) { return rotate(rotate(v)); }

// A lobe turned by J: v, (x², y², z²), (xy, yz, zx), 1 / |v|², and r / |v|⁴.
struct Turned { Quad v, s, p; float inverse, mass; };

INLINE Turned turned(const Jet& J, Quad lobe) {
    const Quad v = three(combine(J, lobe));
    const float inverse = 1 / (dot(v, v) + TINY);
    return {v, v * v, v * rotate(v), inverse, lobe.w * inverse * inverse};
}

KERNEL(N) fibre_cost(In<Quad> fields /* 5 X Y Z 4 */, Jet frame, In<Quad> points /* N 4 */,
                     In<Quad> lobes /* N K 4 */, Floats<3> powers, Out<Jet> jets /* N 4 4 */,
                     Sums sums, Index X, Index Y, Index Z, Index N, Index K) {
    const Index i = item();
    float cost = 0;
    if (i < N) {
        const Jet J = jets[i];
        const float weight = points[i].w, p0 = powers.at[0], p2 = powers.at[1], p4 = powers.at[2];
        const Stencil where = stencil(combine(frame, J.value) + frame.value, X, Y, Z);
        Jet M[5];
#pragma unroll
        for (int group = 0; group < 5; ++group) M[group] = jet(fields + group * X * Y * Z, where);

        // The five groups of the turned fixed moments, less the moving ones.
        Quad a = M[0].value * -1, b = M[1].value * -1, c = M[2].value * -1;
        Quad d = M[3].value * -1, e = M[4].value * -1;
#pragma unroll 1
        for (Index k = 0; k < K; ++k) {
            const Turned t = turned(J, lobes[i * K + k]);
            const Quad heavy = t.p * t.mass;
            a += t.s * t.s * t.mass;
            b += t.p * heavy;
            c += t.s * heavy;
            d += rotate(t.s) * heavy;
            e += back(t.s) * heavy;
        }

        // Half the norm's gradient by each group. Traces give the second moments and the mass.
        const Quad squares = a + b + back(b), ones = {1, 1, 1, 0};
        const Quad by_squares = squares * p2 + ones * (dot(squares, ones) * p0);
        const Quad by_mixed = (c + d + e) * (2 * p2);
        const Quad ga = a * p4 + by_squares, gb = b * (6 * p4) + by_squares + rotate(by_squares);
        const Quad gc = c * (4 * p4) + by_mixed, gd = d * (4 * p4) + by_mixed;
        const Quad ge = e * (12 * p4) + by_mixed;
        cost = weight * (dot(a, ga) + dot(b, gb) + dot(c, gc) + dot(d, gd) + dot(e, ge));

        const Quad force = project(M[0], ga) + project(M[1], gb) + project(M[2], gc) +
                           project(M[3], gd) + project(M[4], ge);
        Jet gradient = {{}, {}, {}, project(frame, force) * (-2 * weight)};
#pragma unroll 1
        for (Index k = 0; k < K; ++k) {
            const Quad lobe = lobes[i * K + k];
            const Turned t = turned(J, lobe);
            const Quad by_s = ga * t.s * 2 + gc * t.p + back(gd * t.p) + rotate(ge * t.p);
            const Quad by_p = gb * t.p * 2 + gc * t.s + gd * rotate(t.s) + ge * back(t.s);
            Quad by_v = three(by_s * t.v * 2 + by_p * rotate(t.v) + back(by_p * t.v));
            by_v -= t.v * (dot(by_v, t.v) * t.inverse);  // a lobe's length does not count
            by_v = by_v * (2 * weight * t.mass);
            gradient.x += by_v * lobe.x;
            gradient.y += by_v * lobe.y;
            gradient.z += by_v * lobe.z;
        }
        jets[i] = gradient;
    }
    add_up(cost, sums);
}
