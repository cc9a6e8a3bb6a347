// out[o, r, k] = Σ_t weights[r, t] source[o, first[r] + t, k], one number a thread.
// Neighbouring threads differ in k, or else in r, so either way a warp reads a run of memory.

KERNEL(O * R * K) band(In<float> source /* O L K */, In<Index> first /* R */,
                       In<float> weights /* R T */, Out<float> out /* O R K */, bool add,
                       Index O, Index L, Index K, Index R, Index T) {
    const Index i = item();
    if (i >= O * R * K) return;
    const Index line = i / K, k = i - line * K, o = line / R, r = line - o * R;
    const float* from = source + (o * L + first[r]) * K + k;
    float total = add ? out[i] : 0;
    for (Index t = 0; t < T; ++t) total += weights[r * T + t] * from[t * K];
    out[i] = total;
}
