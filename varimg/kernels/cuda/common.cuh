// What all kernels share. The launcher puts it in front of each .cu file, and defines BLOCK.
//
// The launcher reads a kernel's signature, and holds every call to it:
//
//   KERNEL(A * B)            one thread for each of A · B items
//   In<T> a /* N 4 */        a C-ordered device array of this shape; Out<T> is written to
//   Quad, Jet, Floats<n>     a few float32 numbers from the host, by value
//   Sums                     one double for each block; the launcher returns their sum
//   Index N                  a length, taken from the shapes
//
// X, Y and Z are kept for a spline's nodes: at least 3 along each axis, or Z = 1 in 2D.

#define KERNEL(items) extern "C" __global__ void __launch_bounds__(BLOCK)
#define INLINE __device__ __forceinline__

using Index = long long;
using Sums = double*;
template <class T> using In = const T* __restrict__;
template <class T> using Out = T* __restrict__;

template <int n> struct Floats { float at[n]; };
struct alignas(16) Quad { float x, y, z, w; };
struct Jet { Quad x, y, z, value; };  // the derivatives along each axis, and the value

INLINE Index item() { return Index(blockIdx.x) * BLOCK + threadIdx.x; }

INLINE Quad operator+(Quad a, Quad b) { return {a.x + b.x, a.y + b.y, a.z + b.z, a.w + b.w}; }
INLINE Quad operator-(Quad a, Quad b) { return {a.x - b.x, a.y - b.y, a.z - b.z, a.w - b.w}; }
INLINE Quad operator*(Quad a, Quad b) { return {a.x * b.x, a.y * b.y, a.z * b.z, a.w * b.w}; }
INLINE Quad operator*(Quad a, float s) { return {a.x * s, a.y * s, a.z * s, a.w * s}; }
INLINE void operator+=(Quad& a, Quad b) { a = a + b; }
INLINE void operator-=(Quad& a, Quad b) { a = a - b; }

INLINE Quad three(Quad a) { return {a.x, a.y, a.z, 0}; }
INLINE Quad rotate(Quad a) { return {a.y, a.z, a.x, a.w}; }
INLINE float dot(Quad a, Quad b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
INLINE Quad cross(Quad a, Quad b) { return three(rotate(a * rotate(b) - rotate(a) * b)); }

// The matrix with columns m.x, m.y and m.z, or its transpose, times a vector.
INLINE Quad combine(const Jet& m, Quad by) { return m.x * by.x + m.y * by.y + m.z * by.z; }
INLINE Quad project(const Jet& m, Quad on) { return {dot(m.x, on), dot(m.y, on), dot(m.z, on), 0}; }

// Add up the block's costs, in a fixed order. Every thread of the block must come here.
INLINE void add_up(float cost, Sums sums) {
    constexpr int LANES = 16;
    __shared__ double parts[BLOCK];
    const int t = threadIdx.x;
    parts[t] = cost;
    __syncthreads();
    if (t < LANES)
        for (int k = t + LANES; k < BLOCK; k += LANES) parts[t] += parts[k];
    __syncthreads();
    if (t == 0) {
        double total = 0;
        for (int k = 0; k < LANES; ++k) total += parts[k];
        sums[blockIdx.x] = total;
    }
}
