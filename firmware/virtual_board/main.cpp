// Runs the firmware on a simulated Uno in real time. scripts/virtual-board builds and starts it.
#include <getopt.h>
#include <simavr/avr_extint.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_elf.h>

#include <chrono>
#include <csignal>
#include <cstdarg>
#include <filesystem>
#include <string>
#include <thread>

#include "pca9685_model.h"
#include "usb_port.h"

namespace {

namespace fs = std::filesystem;
using Clock = std::chrono::steady_clock;

constexpr char kUsage[] = R"(usage: scripts/virtual-board --link PATH --pulses FILE [OPTION...]
Runs the real firmware on a simulated Uno, with a PCA9685 at 0x40.
  --link PATH           becomes its serial port
  --pulses FILE         gets a line `seconds pin microseconds` per pulse; channel c is pin 100+c
  --pca9685-clock HZ    the PCA9685's real clock, from 23e6 to 27e6 (25e6)
  --no-pca9685          start with the PCA9685's power off
  --reset-on-open WHEN  always, never, or auto: unless the port's last user cleared HUPCL (auto)
  --patience SECONDS    its clock waits this long for a host that has paused, as on a busy machine (0)
  --pause SECONDS       the silence that counts as such a pause (0.15)
SIGUSR1 is a brown-out of the Uno. SIGUSR2 switches the PCA9685's power off, or on again.
)";
constexpr uint32_t kHz = 16000000, kSliceCycles = kHz / 2000;
constexpr uint8_t kTwcr = 0xBC, kTwint = 0x80;
constexpr double kBootloaderSeconds = 0.3;

volatile sig_atomic_t ending, brownOut, switchPca;
avr_t* avr;
FILE* pulses;
Pca9685Model pca;
double secondsAtReset, roseAt[20];
avr_cycle_count_t cycleAtReset;
bool uartFull, sliceEnded;

struct Options {
  std::string link, pulses, resetOnOpen = "auto";
  double patience = 0;
  double pause = 0.15;  // well short of the firmware's watchdog
};

Options parse(int argc, char** argv) {
  const option known[] = {{"link", 1, nullptr, 'l'},          {"pulses", 1, nullptr, 'p'},
                          {"pca9685-clock", 1, nullptr, 'c'}, {"no-pca9685", 0, nullptr, 'n'},
                          {"reset-on-open", 1, nullptr, 'r'}, {"patience", 1, nullptr, 'w'},
                          {"pause", 1, nullptr, 's'},         {"help", 0, nullptr, 'h'},
                          {}};
  Options options;
  for (int letter; (letter = getopt_long(argc, argv, "h", known, nullptr)) != -1;) {
    if (letter == 'l') options.link = optarg;
    if (letter == 'p') options.pulses = optarg;
    if (letter == 'r') options.resetOnOpen = optarg;
    if (letter == 'w') options.patience = atof(optarg);
    if (letter == 's') options.pause = atof(optarg);
    if (letter == 'c') pca.clockHz = atof(optarg);
    if (letter == 'n') pca.powered = false;
    if (letter == 'h') fputs(kUsage, stdout), exit(0);
    if (letter == '?') fputs(kUsage, stderr), exit(2);
  }
  if (options.link.empty() || options.pulses.empty() || optind < argc) fputs(kUsage, stderr), exit(2);
  if (!(pca.clockHz >= 23e6 && pca.clockHz <= 27e6)) errx(2, "--pca9685-clock is from 23e6 to 27e6");
  if (!(options.patience >= 0 && options.patience <= 60)) errx(2, "--patience is from 0 to 60");
  if (!(options.pause > 0 && options.pause <= 60)) errx(2, "--pause is above 0, and at most 60");
  const std::string& when = options.resetOnOpen;
  if (when != "auto" && when != "always" && when != "never")
    errx(2, "--reset-on-open is auto, always or never");
  return options;
}

double seconds() { return secondsAtReset + double(avr->cycle - cycleAtReset) / kHz; }
void logPulse(int pin, double width) { fprintf(pulses, "%.6f %d %.0f\n", seconds(), pin, width * 1e6); }
avr_irq_t* uart(int irq) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), irq); }
avr_irq_t* twi(int irq) { return avr_io_getirq(avr, AVR_IOCTL_TWI_GETIRQ(0), irq); }

void onPin(avr_irq_t*, uint32_t high, void* parameter) {
  double& rose = *static_cast<double*>(parameter);
  if (!high && rose) logPulse(&rose - roseAt, seconds() - rose);
  rose = !high ? 0 : rose ? rose : seconds();
}

void onI2c(avr_irq_t*, uint32_t value, void*) {
  if (const auto answer = pca.answer(value)) avr_raise_irq(twi(TWI_IRQ_INPUT), *answer);
}

void reset() {
  secondsAtReset = seconds();
  avr_reset(avr);
  cycleAtReset = avr->cycle;
  uartFull = false;
  for (double& rose : roseAt) rose = 0;
  uint32_t flags = 0;  // no echo on the console, and no sleeping when the UART is polled
  avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
  // Otherwise a low level on D2 or D3 is polled at every cycle.
  for (int interrupt = 0; interrupt < 8; ++interrupt) avr_extint_set_strict_lvl_trig(avr, interrupt, 0);
  avr_cycle_timer_register(avr, kSliceCycles, [](avr_t*, avr_cycle_count_t when, void*) {
    sliceEnded = true;
    return when + kSliceCycles;
  }, nullptr);
}

void build(UsbPort& port) {
  avr_global_logger_set([](avr_t*, int level, const char* format, va_list arguments) {
    if (level == LOG_ERROR) vfprintf(stderr, format, arguments);
  });
  static elf_firmware_t firmware;
  const char* path = getenv("ULNA_FIRMWARE");
  if (!path || elf_read_firmware(path, &firmware)) errx(1, "start this with scripts/virtual-board");
  firmware.frequency = kHz;
  avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->sleep = [](avr_t*, avr_cycle_count_t) {};  // keepTime() does the waiting
  for (int pin = 2; pin < 20; ++pin) {
    const char bank = pin < 8 ? 'D' : pin < 14 ? 'B' : 'C';
    const int bit = pin < 8 ? pin : pin < 14 ? pin - 8 : pin - 14;
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(bank), bit), onPin, &roseAt[pin]);
  }
  avr_irq_register_notify(twi(TWI_IRQ_OUTPUT), onI2c, nullptr);
  // Writing TWINT clears it on the chip, but not in simavr 1.6.
  avr_register_io_write(avr, kTwcr, [](avr_t*, avr_io_addr_t, uint8_t value, void*) {
    if (value & kTwint) avr->data[kTwcr] &= ~kTwint;
  }, nullptr);
  avr_irq_register_notify(uart(UART_IRQ_OUTPUT), [](avr_irq_t*, uint32_t byte, void* to) {
    static_cast<UsbPort*>(to)->send(byte);
  }, &port);
  avr_irq_register_notify(uart(UART_IRQ_OUT_XON), [](avr_irq_t*, uint32_t, void*) { uartFull = false; }, nullptr);
  avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), [](avr_irq_t*, uint32_t full, void*) { uartFull = full; }, nullptr);
  reset();
}

void keepTime() {
  static Clock::time_point origin = Clock::now();
  const auto due = origin + std::chrono::microseconds(int64_t(seconds() * 1e6));
  // Racing to make up a long stall would look to the board like a host that has gone quiet.
  const auto excess = Clock::now() - due - std::chrono::milliseconds(20);
  if (excess.count() > 0) origin += excess;
  std::this_thread::sleep_until(due);
}

void runPca() {
  static double nextFrame = 0;
  if (switchPca) switchPca = 0, pca.powered = !pca.powered, pca.restart();
  if (seconds() < nextFrame) return;
  nextFrame += pca.period();
  for (int channel = 0; channel < 16; ++channel)
    if (const double width = pca.width(channel)) logPulse(100 + channel, width);
}

bool run(UsbPort& port, const Options& options) {
  const std::string& resetOnOpen = options.resetOnOpen;
  double deafUntil = 0, heardAt = 0, patience = 0;
  while (!ending) {
    if (patience > 0 && seconds() > heardAt + options.pause) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
      patience -= 1e-3;
    } else {
      for (sliceEnded = false; !sliceEnded;)
        if (const int state = avr_run(avr); state == cpu_Done || state == cpu_Crashed) return false;
      runPca();
      keepTime();
    }
    const UsbPort::Opening opening = port.update();
    if (resetOnOpen == "auto" ? opening == UsbPort::kOpenedRaisingDtr : opening && resetOnOpen == "always")
      reset(), deafUntil = seconds() + kBootloaderSeconds, patience = 0;
    if (brownOut) brownOut = 0, reset();
    for (uint8_t byte, count = 0; count < 64 && !uartFull && port.receive(byte); ++count) {
      if (seconds() < deafUntil) continue;
      avr_raise_irq(uart(UART_IRQ_INPUT), byte);
      heardAt = seconds(), patience = options.patience;
    }
  }
  return true;
}

}  // namespace

int main(int argc, char** argv) {
  const Options options = parse(argc, argv);
  for (int number : {SIGINT, SIGTERM, SIGHUP}) signal(number, [](int) { ending = 1; });
  signal(SIGUSR1, [](int) { brownOut = 1; });
  signal(SIGUSR2, [](int) { switchPca = 1; });

  // A board that was killed leaves its link, and this one may be given the same pty.
  std::error_code ignored;
  if (fs::is_symlink(options.link, ignored) && !fs::exists(options.link, ignored))
    fs::remove(options.link, ignored);
  if (fs::exists(options.link, ignored)) errx(1, "%s is already there", options.link.c_str());
  if (!(pulses = fopen(options.pulses.c_str(), "w"))) err(1, "cannot write %s", options.pulses.c_str());
  setlinebuf(pulses);

  UsbPort port;
  build(port);
  if (symlink(port.name(), options.link.c_str())) err(1, "cannot make %s", options.link.c_str());
  const bool healthy = run(port, options);
  unlink(options.link.c_str());
  if (!healthy) errx(1, "the firmware crashed");
}
