// IT++'s max-log LTE turbo decoder behind a C call. It decodes one frame at a time, in double precision.
#include <itpp/comm/turbo.h>

// llr: [blocks, 3k + 12], positive for 1. Each step's three bits come together, and then both tails, step by step.
extern "C" void decode(const float *llr, unsigned char *bits, int blocks, int k, int iterations) {
    itpp::ivec generators = "11 13";  // Octal 13 and 15.
    itpp::Turbo_Codec codec;
    codec.set_parameters(generators, generators, 4, itpp::lte_turbo_interleaver_sequence(k), iterations, "LOGMAX", 1.0);
    codec.set_scaling_factor(1.0);
    const int n = 3 * k + 12;
    itpp::vec received(n);
    itpp::bvec decided;
    for (int block = 0; block < blocks; block++) {
        for (int i = 0; i < n; i++) received(i) = -llr[block * n + i];
        codec.decode(received, decided);
        for (int i = 0; i < k; i++) bits[block * k + i] = decided(i).value();
    }
}
