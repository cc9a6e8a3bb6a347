// Read V volumes (D, H, W) at N voxel indices along their A axes, x first; one place a thread.
// An image reaches half a voxel beyond its outer centres, and keeps their values there.

struct Cell {
    Index at, step[3];
    float above[3];
    bool inside;

    INLINE Index corner(int n) const {
        return at + (n & 1) * step[0] + (n >> 1 & 1) * step[1] + (n >> 2) * step[2];
    }
    INLINE float weight(int n) const {
        return (n & 1 ? above[0] : 1 - above[0]) * (n & 2 ? above[1] : 1 - above[1]) *
               (n & 4 ? above[2] : 1 - above[2]);
    }
};

// NaN and infinity count as outside.
INLINE Cell locate(In<float> indices, Index i, Index A, Index N, Index D, Index H, Index W) {
    const Index lengths[3] = {W, H, D}, strides[3] = {1, W, W * H};
    Cell cell = {0, {}, {}, true};
#pragma unroll
    for (int axis = 0; axis < 3; ++axis) {
        const Index length = lengths[axis], top = length > 1 ? length - 2 : 0;
        const float index = axis < A ? indices[axis * N + i] : 0;
        const float held = fminf(fmaxf(index, 0), float(length - 1));
        const Index low = Index(held) < top ? Index(held) : top;
        cell.at += low * strides[axis];
        cell.step[axis] = length > 1 ? strides[axis] : 0;
        cell.above[axis] = held - float(low);
        cell.inside &= index >= -0.5f && index < float(length) - 0.5f;
    }
    return cell;
}

INLINE float between(float low, float high, float share) { return low + share * (high - low); }

// Next to unknown (NaN) voxels the known ones decide, if they have half of the weight.
INLINE float interpolated(In<float> image, const Cell& cell) {
    float v[8], total = 0, known = 0;
#pragma unroll
    for (int n = 0; n < 8; ++n) v[n] = image[cell.corner(n)];
    const float a = cell.above[0], b = cell.above[1];
    const float value = between(between(between(v[0], v[1], a), between(v[2], v[3], a), b),
                                between(between(v[4], v[5], a), between(v[6], v[7], a), b),
                                cell.above[2]);
    if (isfinite(value)) return value;
#pragma unroll
    for (int n = 0; n < 8; ++n)
        if (isfinite(v[n])) total += cell.weight(n) * v[n], known += cell.weight(n);
    return known >= 0.5f ? total / known : nanf("");
}

// The label whose linearly interpolated share is largest.
INLINE Index winner(In<Index> labels, const Cell& cell) {
    Index v[8], label = 0;
    float best = -1;
#pragma unroll
    for (int n = 0; n < 8; ++n) v[n] = labels[cell.corner(n)];
#pragma unroll
    for (int candidate = 0; candidate < 8; ++candidate) {
        float share = 0;
#pragma unroll
        for (int n = 0; n < 8; ++n) share += v[n] == v[candidate] ? cell.weight(n) : 0;
        if (share > best) best = share, label = v[candidate];
    }
    return label;
}

KERNEL(N) linear(In<float> volumes /* V D H W */, In<float> indices /* A N */,
                 Out<float> out /* V N */, bool endless, float outside,
                 Index V, Index D, Index H, Index W, Index A, Index N) {
    const Index i = item();
    if (i >= N) return;
    const Cell cell = locate(indices, i, A, N, D, H, W);
#pragma unroll 1
    for (Index v = 0; v < V; ++v)
        out[v * N + i] =
            cell.inside || endless ? interpolated(volumes + v * D * H * W, cell) : outside;
}

KERNEL(N) vote(In<Index> volumes /* V D H W */, In<float> indices /* A N */,
               Out<Index> out /* V N */, bool endless, Index outside,
               Index V, Index D, Index H, Index W, Index A, Index N) {
    const Index i = item();
    if (i >= N) return;
    const Cell cell = locate(indices, i, A, N, D, H, W);
#pragma unroll 1
    for (Index v = 0; v < V; ++v)
        out[v * N + i] = cell.inside || endless ? winner(volumes + v * D * H * W, cell) : outside;
}
