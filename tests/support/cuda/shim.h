// Enough of CUDA to run our kernels on the host. Blocks run one after the other, so shared memory
// is a static variable. A block's threads are fibres, which hand over at each barrier.

#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __shared__ static
#define __launch_bounds__(threads)

using std::exp;
using std::isfinite;

static struct { unsigned x; } threadIdx, blockIdx;

inline float rsqrtf(float x) { return 1 / std::sqrt(x); }
inline float atomicAdd(float* at, float amount) { return std::exchange(*at, *at + amount); }

namespace shim {

enum Status { FINE, WRONG_ARGUMENTS, DIVERGENT_BARRIER };
constexpr int MOST_THREADS = 1024, STACK = 1 << 17;

struct Fibre { ucontext_t context; jmp_buf jump; bool begun, waiting; };

static Fibre scheduler, fibres[MOST_THREADS], *running;
static std::function<void()> body;
static Status status;

// swapcontext makes a system call, so jumps are far quicker. AddressSanitizer cannot follow them.
static void hand_over(Fibre& from, Fibre& to) {
#ifdef __SANITIZE_ADDRESS__
    to.begun = true;
    swapcontext(&from.context, &to.context);
#else
    from.begun = true;
    if (_setjmp(from.jump)) return;
    if (to.begun) _longjmp(to.jump, 1);
    setcontext(&to.context);
#endif
}

static void serve() {
    for (;;) {
        body();
        hand_over(*running, scheduler);
    }
}

// Run a thread to its next barrier or its end, and say whether it waits.
static bool resume(unsigned thread) {
    Fibre& fibre = fibres[thread];
    if (!fibre.begun) {
        getcontext(&fibre.context);
        fibre.context.uc_stack = {std::malloc(STACK), 0, STACK};
        makecontext(&fibre.context, serve, 0);
    }
    threadIdx.x = thread, running = &fibre, fibre.waiting = false;
    hand_over(scheduler, fibre);
    running = nullptr;
    return fibre.waiting;
}

// Odd blocks run their threads backwards, so a missing barrier shows whichever way it races.
static void run_block(unsigned threads) {
    const auto nth = [&](unsigned k) { return blockIdx.x % 2 ? threads - 1 - k : k; };
    if (!resume(nth(0))) {  // no barrier, so the others need no fibre
        for (unsigned k = 1; k < threads; ++k) threadIdx.x = nth(k), body();
        return;
    }
    unsigned waiting = 1;
    for (unsigned k = 1; k < threads; ++k) waiting += resume(nth(k));
    while (waiting == threads) {
        waiting = 0;
        for (unsigned k = 0; k < threads; ++k) waiting += resume(nth(k));
    }
    if (!waiting) return;
    status = DIVERGENT_BARRIER;
    for (unsigned k = 0; k < threads; ++k)
        while (fibres[k].waiting) resume(k);
}

template <class T> T fetch(void* from) {
    T value;
    std::memcpy((void*)&value, from, sizeof value);
    return value;
}

template <class... P, size_t... k>
void prepare(void (*kernel)(P...), void** arguments, std::index_sequence<k...>) {
    body = [=] { kernel(fetch<P>(arguments[k])...); };
}

// As cuLaunchKernel, but it is also told the arguments' sizes, and checks them.
template <class... P>
int launch(void (*kernel)(P...), unsigned blocks, unsigned threads, void** arguments,
           const size_t* sizes, size_t count) {
    const size_t expected[] = {sizeof(P)...};
    if (!std::equal(sizes, sizes + count, expected, expected + sizeof...(P)))
        return WRONG_ARGUMENTS;
    prepare(kernel, arguments, std::index_sequence_for<P...>());
    status = FINE;
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) run_block(threads);
    return status;
}

}  // namespace shim

static void __syncthreads() {
    if (!shim::running) {
        shim::status = shim::DIVERGENT_BARRIER;
        return;
    }
    shim::running->waiting = true;
    shim::hand_over(*shim::running, shim::scheduler);
}

#define EXPORT(kernel)                                                                          \
    extern "C" int launch_##kernel(unsigned blocks, unsigned threads, void** arguments,         \
                                   const size_t* sizes, size_t count) {                         \
        return shim::launch(kernel, blocks, threads, arguments, sizes, count);                  \
    }
