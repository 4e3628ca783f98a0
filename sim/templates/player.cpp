// Streams beats from standard input through the core; see Simulator.player_command.
// INPUT_BYTES and OUTPUT_BYTES are defined ahead of this text, and with a side stream its prefix
// as SIDE(port), and SIDE_BYTES: the upper bytes of each input beat, which the core may ignore.
// With SETTINGS_BYTES above 0, each beat also has a tag, whose bits are LAST and SETTINGS.
#include <cstdio>
#include <cstring>

#include "Vtop.h"
#include "verilated.h"

// Whatever integer type Verilator gives a port, its bytes are in little-endian order.
static bool offer_beat(Vtop& core, bool ends_row) {
    constexpr int BYTES = INPUT_BYTES + (SETTINGS_BYTES > 0);
    unsigned char beat[BYTES];
    char line[2 * BYTES + 2];
    if (!std::fgets(line, sizeof line, stdin)) return false;
    auto digit = [&](int at) { return line[at] <= '9' ? line[at] - '0' : line[at] - 'a' + 10; };
    for (int byte = 0; byte < BYTES; ++byte) {
        const int at = 2 * (BYTES - 1 - byte);
        beat[byte] = digit(at) << 4 | digit(at + 1);
    }
#if SETTINGS_BYTES
    static unsigned char word[SETTINGS_BYTES + INPUT_BYTES];
    static int filled = 0;
    ends_row = beat[INPUT_BYTES] & LAST;
    if (beat[INPUT_BYTES] & SETTINGS) {
        std::memcpy(word + filled, beat, INPUT_BYTES);
        filled = ends_row ? 0 : filled + INPUT_BYTES;
        std::memcpy(&core.s_axis_config_tdata, word, SETTINGS_BYTES);
        core.s_axis_config_tvalid = ends_row;
        return true;
    }
#endif
    core.s_axis_tvalid = 1;
    core.s_axis_tlast = ends_row;
    std::memcpy(&core.s_axis_tdata, beat, INPUT_BYTES - SIDE_BYTES);
#if SIDE_BYTES
    std::memcpy(&core.SIDE(tdata), beat + INPUT_BYTES - SIDE_BYTES, SIDE_BYTES);
#endif
    return true;
}

#if SETTINGS_BYTES
static bool is_offered(Vtop& core) { return core.s_axis_tvalid || core.s_axis_config_tvalid; }
static void withdraw(Vtop& core) { core.s_axis_tvalid = core.s_axis_config_tvalid = 0; }
static bool is_taken(Vtop& core) {
    core.eval();  // one stream's tready may follow the other's tvalid
    return core.s_axis_tvalid ? core.s_axis_tready : core.s_axis_config_tvalid && core.s_axis_config_tready;
}
#else
static bool is_offered(Vtop& core) { return core.s_axis_tvalid; }
static void withdraw(Vtop& core) { core.s_axis_tvalid = 0; }
// It follows no stream's input within the clock, so it is already settled.
static bool is_taken(Vtop& core) { return core.s_axis_tvalid && core.s_axis_tready; }
#endif

static void write_beat(const void* port) {
    char line[2 * OUTPUT_BYTES + 1];
    for (int byte = 0; byte < OUTPUT_BYTES; ++byte) {
        const unsigned value = static_cast<const unsigned char*>(port)[OUTPUT_BYTES - 1 - byte];
        line[2 * byte] = "0123456789abcdef"[value >> 4];
        line[2 * byte + 1] = "0123456789abcdef"[value & 15];
    }
    line[2 * OUTPUT_BYTES] = '\n';
    std::fwrite(line, 1, sizeof line, stdout);
}

static void tick(Vtop& core) {
    core.aclk = 0;
    core.eval();
    core.aclk = 1;
    core.eval();
}

double sc_time_stamp() { return 0; }

int main() {
    VerilatedContext context;
    context.threads(1);
    context.randReset(2);  // RAM starts as rubbish, as it may after a reset
    Vtop core(&context);
    core.s_axis_tdata = {};
    withdraw(core);
#if SETTINGS_BYTES
    core.s_axis_config_tdata = {};
#endif
#if SIDE_BYTES
    core.SIDE(tdata) = {};
    core.SIDE(tvalid) = 1;
#endif
    core.m_axis_tready = 1;
    core.aresetn = 0;
    tick(core);
    core.aresetn = 1;
    core.eval();  // tready follows aresetn within the clock

    char request[128];
    long inputs, outputs, channels, patience, trail, channel = 0;
    while (std::fgets(request, sizeof request, stdin)) {
        if (std::sscanf(request, "%ld %ld %ld %ld %ld", &inputs, &outputs, &channels, &patience, &trail) != 5)
            return 1;
        for (long idle = 0; outputs > 0 || inputs > 0 || is_offered(core); ++idle) {
            if (!is_offered(core) && inputs > 0) {
                if (!offer_beat(core, channel == channels - 1)) return 1;
                channel = (channel + 1) % channels;
                --inputs;
            }
            const bool taken = is_taken(core);
            if (core.m_axis_tvalid) {
                write_beat(&core.m_axis_tdata);
                --outputs;
                idle = 0;
            }
            if (idle > patience) return 1;
            tick(core);
            if (taken) withdraw(core), idle = 0;
        }
        for (long clock = 0; clock < trail; ++clock) tick(core);  // the flag trails the data
        std::printf("%d\n", core.overflow);
        std::fflush(stdout);
    }
    return 0;
}
