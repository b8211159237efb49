// Just enough of CUDA C++ to run a kernel on the host. Each thread of a block is a coroutine, and
// __syncthreads() hands over to the next one. Threads run in a shuffled order, so a missing barrier
// changes the answer.

#include <setjmp.h>
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <functional>
#include <numeric>
#include <random>
#include <type_traits>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__
#define __launch_bounds__(threads)

static struct { unsigned x; } threadIdx, blockIdx, blockDim;
unsigned long long shared[1 << 15];

static long long __double_as_longlong(double x) { long long y; memcpy(&y, &x, 8); return y; }
static double __longlong_as_double(long long x) { double y; memcpy(&y, &x, 8); return y; }
static void atomicMax(unsigned long long* at, unsigned long long x) { *at = std::max(*at, x); }

namespace host {

enum Result { DONE, DIVERGENT_BARRIER, SHARED_OVERRUN };
constexpr unsigned MAX_THREADS = 1024, STACK = 1 << 15;

static jmp_buf scheduler, resume[MAX_THREADS];
static std::function<void()> body;
static bool finished;

// The contexts are made once. After that _setjmp switches, which unlike swapcontext makes no
// system call.
static void yield() {
    if (!_setjmp(resume[threadIdx.x])) _longjmp(scheduler, 1);
}

static void thread_main() {
    for (;;) {
        yield();
        body();
        finished = true;
    }
}

static __attribute__((noinline)) void run(unsigned thread, ucontext_t* first_time = nullptr) {
    threadIdx.x = thread;
    if (_setjmp(scheduler)) return;
    if (first_time) setcontext(first_time);
    _longjmp(resume[thread], 1);
}

static void create_threads() {
    alignas(16) static char stacks[MAX_THREADS][STACK + 64];
    for (unsigned thread = 0; thread < MAX_THREADS; ++thread) {
        ucontext_t context;
        getcontext(&context);
        context.uc_stack = {stacks[thread], 0, STACK};
        makecontext(&context, thread_main, 0);
        run(thread, &context);
    }
}

static Result launch(unsigned blocks, unsigned threads, size_t shared_bytes) {
    static bool ready = false;
    static std::mt19937 random;
    if (!std::exchange(ready, true)) create_threads();
    std::vector<unsigned> order(threads);
    std::iota(order.begin(), order.end(), 0);
    std::shuffle(order.begin(), order.end(), random);
    char* bytes = (char*)shared;
    memset(bytes + shared_bytes, 0xff, 4096);
    blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
        memset(bytes, 0xff, shared_bytes);  // NaN: shared memory starts undefined.
        for (unsigned done = 0; done < threads;) {
            for (unsigned thread : order) finished = false, run(thread), done += finished;
            if (done && done < threads) return ready = false, DIVERGENT_BARRIER;
        }
    }
    const bool intact = std::count(bytes + shared_bytes, bytes + shared_bytes + 4096, '\xff') == 4096;
    return intact ? DONE : SHARED_OVERRUN;
}

template <class... T, size_t... I>
void call(void (*kernel)(T...), void** arguments, std::index_sequence<I...>) {
    kernel(*(T*)arguments[I]...);
}

template <class... T>
int launch(void (*kernel)(T...), unsigned blocks, unsigned threads, size_t bytes, void** arguments) {
    body = [=] { call(kernel, arguments, std::index_sequence_for<T...>{}); };
    return launch(blocks, threads, bytes);
}

// A letter for each parameter, as numpy names types; upper case for a pointer to that type.
template <class T> constexpr char letter() {
    using Plain = std::remove_cv_t<std::remove_pointer_t<T>>;
    const char code = std::is_same_v<Plain, float> ? 'f' : sizeof(Plain) == 8 ? 'd'
                    : sizeof(Plain) == 1 ? 'b' : 'i';
    return std::is_pointer_v<T> ? code - 'a' + 'A' : code;
}

template <class... T> const char* parameters(void (*)(T...)) {
    static const char letters[] = {letter<T>()..., 0};
    return letters;
}

}  // namespace host

static void __syncthreads() { host::yield(); }

#define EXPORT(name)                                                                             \
    extern "C" const char* parameters_##name() { return host::parameters(name); }                \
    extern "C" int launch_##name(unsigned blocks, unsigned threads, size_t bytes, void** args) { \
        return host::launch(name, blocks, threads, bytes, args);                                 \
    }
