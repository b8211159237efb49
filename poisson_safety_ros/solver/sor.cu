// Red-black SOR in float32, on corrections to a float64 solution. `cuda.py` drives these kernels.
//
// The caller's arrays are flat and in C order; a `step` of 0 makes one a scalar. Corrections live
// on a padded grid whose row and slab strides are odd, so that a cell's colour is the parity of its
// padded position p, and it is entry p / 2 of that colour. The two colours lie one after the other,
// between guards of zeros:  guard | red | guard | black | guard.

#define THREADS 1024  // of the one-block kernel
#define SHARE 8       // cells of each colour that one of its threads keeps in registers

typedef unsigned long long Bits;

extern __shared__ Bits shared[];

struct Grid {
    int ndim, depth, height, width, row, slab, per_colour, guard;

    __device__ int cells() const { return depth * height * width; }
    __device__ int entry(int p) const { return ((p + 2 * guard) >> 1) + (p & 1) * (per_colour + guard); }

    // The caller's index of padded position p, or -1 if it is padding or fixed.
    __device__ int cell(int p, const unsigned char* free) const {
        const int z = p / slab, y = p % slab / row, x = p % slab % row;
        if (z >= depth || y >= height || x >= width) return -1;
        const int i = (z * height + y) * width + x;
        return free[i] ? i : -1;
    }

    __device__ float around(const float* u, int p) const {
        float sum = u[entry(p - 1)] + u[entry(p + 1)] + u[entry(p - row)] + u[entry(p + row)];
        if (ndim == 3) sum += u[entry(p - slab)] + u[entry(p + slab)];
        return sum;
    }

    __device__ double around_cell(const double* u, int i) const {
        const int x = i % width, y = i / width % height, layer = width * height;
        double sum = (x > 0 ? u[i - 1] : 0.0) + (x < width - 1 ? u[i + 1] : 0.0);
        sum += (y > 0 ? u[i - width] : 0.0) + (y < height - 1 ? u[i + width] : 0.0);
        if (i >= layer) sum += u[i - layer];
        if (i + layer < cells()) sum += u[i + layer];
        return sum;
    }
};

#define PROBLEM                                                                            \
    const Grid *sizes, const unsigned char *free, const double *absorption,                \
        int absorption_step, const double *forcing, int forcing_step, double area, double *values

// Magnitudes order as their bits do, with NaN above all, so a maximum of these cannot hide one.
__device__ Bits bits_of(double x) { return (Bits)__double_as_longlong(fabs(x)); }
__device__ Bits larger(Bits a, Bits b) { return a > b ? a : b; }

// The maximum over a block whose size is a power of two. Every thread calls it, and gets it.
__device__ Bits block_maximum(Bits own) {
    shared[threadIdx.x] = own;
    __syncthreads();
    for (unsigned half = blockDim.x / 2; half > 0; half /= 2) {
        if (threadIdx.x < half)
            shared[threadIdx.x] = larger(shared[threadIdx.x], shared[threadIdx.x + half]);
        __syncthreads();
    }
    const Bits result = shared[0];
    __syncthreads();
    return result;
}

// The equation of free cell i's correction, u = load + weight * around. Returns the residual.
__device__ double equation(const Grid& grid, int i, const double* values, double absorption,
                           double source, double scale, float& weight, float& load) {
    const double diagonal = 2 * grid.ndim + absorption;
    const double residual = grid.around_cell(values, i) - diagonal * values[i] - source;
    weight = 1.0f / (float)diagonal;
    load = (float)(residual * scale) * weight;
    return residual;
}

// With `warm`, `values` holds the start already; otherwise the start is `level` everywhere.
extern "C" __global__ void set_start(int cells, const unsigned char* free, const double* boundary,
                                     int boundary_step, int warm, double level, double* values) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= cells) return;
    if (!free[i]) values[i] = boundary[i * boundary_step];
    else if (!warm) values[i] = level;
}

// The whole solve in one block, with the correction in shared memory. Leaves the rounds used and
// the bound on the relative error after the last of `values`. The loop is `CudaBackend._rounds`.
extern "C" __global__ void __launch_bounds__(THREADS)
solve_in_block(PROBLEM, float omega, int sweeps, double reach, double tolerance, double misleading,
               int max_rounds) {
    const Grid grid = *sizes;
    const int thread = threadIdx.x;
    float* u = (float*)(shared + THREADS);
    float weight[2][SHARE], load[2][SHARE];
    double unit = 1.0, first = 0.0;

    for (int round = 0;; ++round) {
        Bits worst = 0, highest = 0;
#pragma unroll
        for (int colour = 0; colour < 2; ++colour)
#pragma unroll
            for (int k = 0; k < SHARE; ++k) {
                const int i = grid.cell(2 * (k * THREADS + thread) + colour, free);
                weight[colour][k] = load[colour][k] = 0.0f;
                if (i >= 0)
                    worst = larger(worst, bits_of(equation(
                        grid, i, values, absorption[i * absorption_step],
                        forcing[i * forcing_step] * area, 1.0 / unit,
                        weight[colour][k], load[colour][k])));
            }
        for (int i = thread; i < grid.cells(); i += THREADS)
            highest = larger(highest, bits_of(values[i]));
        for (int e = thread; e < 2 * grid.per_colour + 3 * grid.guard; e += THREADS) u[e] = 0.0f;
        const double residual = __longlong_as_double(block_maximum(worst));
        const double peak = __longlong_as_double(block_maximum(highest));
        if (round == 0) first = peak;

        const double error = residual == 0.0 ? 0.0 : reach * residual / peak;
        if (!(error > tolerance) || peak < misleading * first || round == max_rounds) {
            if (thread == 0) values[grid.cells()] = round, values[grid.cells() + 1] = error;
            return;
        }
        if (residual < 1e-20 * unit || residual > 1e20 * unit) {
            unit = residual > 1e-300 ? residual : 1e-300;
            continue;
        }

        for (int sweep = 0; sweep < sweeps; ++sweep)
#pragma unroll
            for (int colour = 0; colour < 2; ++colour) {
#pragma unroll
                for (int k = 0; k < SHARE; ++k) {
                    if (weight[colour][k] == 0.0f) continue;
                    // Shifting the array, not p, lets a thread's cells share their addresses.
                    float* shifted = u + k * THREADS;
                    const int p = 2 * thread + colour;
                    const float around = grid.around(shifted, p);
                    float& own = shifted[grid.entry(p)];
                    own += omega * (load[colour][k] + weight[colour][k] * around - own);
                }
                __syncthreads();
            }
        for (int p = thread; p < 2 * grid.per_colour; p += THREADS) {
            const int i = grid.cell(p, free);
            if (i >= 0) values[i] += unit * u[grid.entry(p)];
        }
        __syncthreads();
    }
}

// Grids of any size take three kernels, a thread to a padded position or to an entry.

// Sets up a round, and raises peaks[0] to the largest residual and peaks[1] to the largest value.
extern "C" __global__ void set_load(PROBLEM, double scale, float* weight, float* load, float* u,
                                    Bits* peaks) {
    const Grid grid = *sizes;
    const int p = blockIdx.x * blockDim.x + threadIdx.x;
    Bits worst = 0;
    if (p < 2 * grid.per_colour) {
        const int i = grid.cell(p, free), e = grid.entry(p);
        weight[e] = load[e] = u[e] = 0.0f;
        if (i >= 0)
            worst = bits_of(equation(grid, i, values, absorption[i * absorption_step],
                                     forcing[i * forcing_step] * area, scale, weight[e], load[e]));
    }
    worst = block_maximum(worst);
    const Bits highest = block_maximum(p < grid.cells() ? bits_of(values[p]) : 0);
    if (threadIdx.x == 0) atomicMax(peaks, worst), atomicMax(peaks + 1, highest);
}

// Omega is read from memory because a recorded graph replays these launches on every domain.
extern "C" __global__ void relax(const Grid* sizes, const float* weight, const float* load,
                                 const float* omega, int colour, float* u) {
    const Grid grid = *sizes;
    const int k = blockIdx.x * blockDim.x + threadIdx.x;
    if (k >= grid.per_colour) return;
    const int p = 2 * k + colour, e = grid.entry(p);
    if (weight[e] != 0.0f) u[e] += *omega * (load[e] + weight[e] * grid.around(u, p) - u[e]);
}

extern "C" __global__ void add_correction(const Grid* sizes, const unsigned char* free,
                                          const float* u, double unit, double* values) {
    const Grid grid = *sizes;
    const int i = grid.cell(blockIdx.x * blockDim.x + threadIdx.x, free);
    if (i >= 0) values[i] += unit * u[grid.entry(blockIdx.x * blockDim.x + threadIdx.x)];
}
