// VOLK's kernel for the 64-state code, with a plain traceback, behind a C call.
#include <volk/volk.h>

#include <algorithm>
#include <cstdint>
#include <vector>

// symbols: [blocks, 2 (k + 6)], from 0 for a certain 0 to 255 for a certain 1. k must be even.
extern "C" void decode(unsigned char *symbols, unsigned char *bits, int blocks, int k) {
    const int steps = k + 6, taps[] = {0155, 0117};  // 133 and 171, with the newest bit lowest.
    alignas(64) unsigned char expected[64], metrics[64], spare[64];
    for (int i = 0; i < 64; i++) expected[i] = __builtin_parity(2 * (i % 32) & taps[i / 32]) * 255;
    std::vector<std::uint64_t> decisions(steps);
    for (int block = 0; block < blocks; block++) {
        std::fill(metrics, metrics + 64, 63);
        metrics[0] = 0;
        auto *words = reinterpret_cast<unsigned char *>(decisions.data());
        volk_8u_x4_conv_k7_r2_8u_manual(spare, metrics, symbols + block * 2 * steps, words, k, 6, expected, KERNEL);
        for (int step = steps - 1, state = 0; step >= 0; step--) {
            if (step < k) bits[block * k + step] = state & 1;
            state = state >> 1 | (decisions[step] >> state & 1) << 5;
        }
    }
}
